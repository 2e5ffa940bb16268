"""A run as Python that repeats it."""

import inspect
from dataclasses import fields, is_dataclass
from pprint import pformat

import numpy as np

import napari_pam

from ...engine import Bead, Json
from ..layers.channels import origin_of
from ..layers.subject import Subject
from .request import Request

HEADER = "import napari_pam as pam\nfrom napari_pam import io\n"


def script(request: Request, amount: str, settings: Json) -> str:
    """The lines that load the image and make `result`. `amount` is the slider's keyword."""
    layout, call = request.subject.stack().layout, request.task.call
    keywords = {amount: request.amount, **request.keywords}
    lines, name, arguments = [_loading(request.subject)], call.__name__, ["image"]
    # No short call stands for these.
    if request.loaded or isinstance(keywords.get("psf"), Bead):
        lines.append(f"settings = {pformat(settings, sort_dicts=False, compact=True)}")
        call, name, keywords = napari_pam.replay, "replay", {}
        arguments.append("settings")
    keywords |= {"axes": layout.axes, "spacing": layout.spacing}
    defaults = {p.name: p.default for p in inspect.signature(call).parameters.values()}
    arguments += [
        f"{key}={_literal(value)}"
        for key, value in keywords.items()
        if value != defaults.get(key) and not (value is None and key not in defaults)
    ]
    if seeds := request.seeds:
        given = (
            f"viewer.layers[{seeds.layer!r}].data"
            if seeds.layer
            else np.asarray(seeds.given).tolist()
        )
        arguments.append(f"seeds={given}")
    return "\n".join([*lines, f"result = pam.{name}({', '.join(arguments)})"])


def program(runs: list[tuple[str, Json]]) -> str:
    """Scripts, each with the settings that its layer has now, as a whole program."""
    parts = []
    for text, settings in runs:
        merge = (settings.get("labels") or {}).get("merge", 1)
        parts.append(text + f"\nresult = result.relabel({merge!r})" * (merge != 1))
    if len(parts) > 1:
        parts = ["results = []", *(f"{part}\nresults.append(result)" for part in parts)]
    return HEADER + "\n" + "\n\n".join(parts) + "\n"


def _loading(subject: Subject) -> str:
    layer, origin = subject.layer, origin_of(subject.layer)
    own = layer.data[subject.level] if layer.multiscale else layer.data
    read_in = isinstance(subject.array, np.ndarray) and not isinstance(own, np.ndarray)
    if origin is None or not origin.in_order or subject.level:
        level = f"[{subject.level}]" * layer.multiscale + ".compute()" * read_in
        return f"image = viewer.layers[{layer.name!r}].data{level}  # in napari's console"
    series = "" if origin.series is None else f", series={origin.series}"
    series += ", lazy=False" * read_in
    channel = "" if origin.channel is None else f"[{':, ' * origin.axis}{origin.channel}]"
    return f"image = io.read({str(origin.path)!r}{series})[0]{channel}"


def _literal(value: object) -> str:
    if is_dataclass(value):
        given = [f"{f.name}={_literal(getattr(value, f.name))}" for f in fields(value) if f.init]
        return f"pam.{type(value).__name__}({', '.join(given)})"
    if isinstance(value, list):
        return f"[{', '.join(map(_literal, value))}]"
    return repr(value)
