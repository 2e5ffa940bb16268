"""A run as Python that repeats it."""

import inspect
import re
import weakref
from collections.abc import Collection, Sequence
from dataclasses import fields, is_dataclass
from pprint import pformat

import numpy as np
from napari.layers import Layer

import napari_pam

from ...engine import STROKES, Array, Bead, Limit, Settings
from ...io.source import stamps_of
from ..layers.channels import origin_of
from ..layers.results import Made
from ..layers.subject import checksum, levels
from ..layers.tally import tally_of
from .request import Request

HEADER = "import napari_pam as pam\nfrom napari_pam import io\n"
#: Marks an input that no file or layer holds any more.
SUPPLY = "# supply"
#: Columns that depend on more than the layer that was segmented.
BEYOND = re.compile("intensity|ratio|^ring|^count")


class _Input:
    """An array that a run read from a layer. It keeps neither of them alive."""

    def __init__(self, layer: Layer, data: Array, read_in: bool = False) -> None:
        self._layer, self._origin = weakref.ref(layer), origin_of(layer)
        self._checksum, self._read_in = checksum(data), read_in
        self._described = f"{layer.name!r} as it was for the run: {data.dtype}, shape {data.shape}"

    def expression(self, layers: Collection[Layer]) -> str:
        """The file or else the layer, whichever still holds those very pixels."""
        origin, layer = self._origin, self._layer()
        as_opened = origin and origin.in_order and origin.checksum == self._checksum
        if origin and as_opened and stamps_of(origin.stamps) == origin.stamps:
            series = "" if origin.series is None else f", series={origin.series}"
            series += ", lazy=False" * self._read_in
            channel = "" if origin.channel is None else f"[{':, ' * origin.axis}{origin.channel}]"
            return f"io.read({str(origin.path)!r}{series})[0]{channel}"
        if layer is not None and layer in layers:
            for k, level in enumerate(levels(layer)):
                if checksum(level) == self._checksum:
                    index = f"[{k}]" * layer.multiscale + ".compute()" * self._read_in
                    return f"viewer.layers[{layer.name!r}].data{index}  # in napari's console"
        return f"...  {SUPPLY} {self._described}"


class Script:
    """The lines that load a run's inputs and make `result`. A worker prepares them."""

    def __init__(self, request: Request, amount: str, settings: Settings) -> None:
        """`amount` is the keyword of the dock's slider."""
        subject, seeds, call = request.subject, request.seeds, request.task.call
        read_in = isinstance(subject.array, np.ndarray) and not isinstance(subject.data, np.ndarray)
        self._inputs = {"image": _Input(subject.layer, subject.data, read_in)}
        self._lines, arguments = [], ["image"]
        keywords, layout = {amount: request.amount, **request.keywords}, subject.stack().layout
        bulky = any(isinstance(value, Bead | napari_pam.Network) for value in keywords.values())
        if request.loaded or bulky:  # no short call gives these
            stored = pformat(settings.to_json(), sort_dicts=False, compact=True)
            self._lines.append(f"settings = {stored}")
            call, keywords, arguments = napari_pam.replay, {}, ["image", "settings"]
        keywords |= {"axes": layout.axes, "spacing": layout.spacing}
        name = STROKES if settings.painted else "seeds"
        if settings.painted:
            keywords.pop("labels", None)
        defaults = {p.name: p.default for p in inspect.signature(call).parameters.values()}
        arguments += [f"{k}={_literal(v)}" for k, v in keywords.items() if v != defaults.get(k)]
        if seeds and seeds.layer:
            self._inputs[name] = _Input(seeds.layer, seeds.given)
        elif seeds:
            self._lines.append(f"seeds = {np.asarray(seeds.given).tolist()}")
        arguments += [f"{name}={name}"] * bool(seeds)
        self._call, self._arguments = call.__name__, arguments

    def __call__(self, layers: Collection[Layer], keep: Sequence[Limit] = ()) -> str:
        loading = [f"{name} = {array.expression(layers)}" for name, array in self._inputs.items()]
        arguments, remarks = self._arguments, []
        if any(self._call != "segment" or BEYOND.search(limit.column) for limit in keep):
            remarks = ["# The filter is not repeated: replay the saved settings on the raw image."]
        elif keep:
            arguments = [*arguments, f"keep={ {x.column: (x.low, x.high) for x in keep}!r}"]
        call = f"result = pam.{self._call}({', '.join(arguments)})"
        return "\n".join([*loading, *self._lines, call, *remarks])


def program(results: dict[Layer, Made], layers: Collection[Layer]) -> str:
    """The scripts of some results, each followed by what was done to its labels since."""
    parts = []
    for layer, record in results.items():
        assert record.script
        merge = (layer.metadata["settings"].get("labels") or {}).get("merge", 1)
        text = record.script(layers, tally.measuring.keep if (tally := tally_of(layer)) else ())
        text += f"\nresult = result.relabel({merge!r})" * (merge != 1)
        parts.append(text + "\n# Your edits of the labels are not repeated." * record.edited)
    if len(parts) > 1:
        parts = ["results = []", *(f"{part}\nresults.append(result)" for part in parts)]
    return HEADER + "\n" + "\n\n".join(parts) + "\n"


def _literal(value: object) -> str:
    if is_dataclass(value):
        given = [f"{f.name}={_literal(getattr(value, f.name))}" for f in fields(value) if f.init]
        return f"pam.{type(value).__name__}({', '.join(given)})"
    if isinstance(value, list):
        return f"[{', '.join(map(_literal, value))}]"
    return repr(value)
