"""The metadata of an OME-Zarr image."""

import re
from collections.abc import Sequence
from dataclasses import replace

import numpy as np
from yaozarrs import v04, v05

from ....core.axes import SPATIAL
from ....core.types import Json
from ...calibration import UNNAMED, Axis, Calibration, assembled
from ...channels import WHITE, Channel, colour_code
from ...errors import BadFile, Notes
from ...units import unit_name

_NEWEST = (0, 6)
_TYPES = {"Z": "space", "Y": "space", "X": "space", "T": "time", "C": "channel"}
#: For an axis of any other type. None of these is smoothed along.
_OTHERS = {"angle": "A", "phase": "P", "lifetime": "H", "wavelength": "E", "lambda": "E"}


def letter(name: str | None) -> str:
    """The axis letter that a name stands for, if any."""
    name = (name or "").upper()
    if name in ("TIME", "CHANNEL", "CHANNELS") or (len(name) == 1 and "A" <= name <= "Z"):
        return name[0]
    return UNNAMED


def read(ome: Json, shape: Sequence[int]) -> Calibration:
    """The calibration of the finest level."""
    multiscale, version = ome["multiscales"][0], str(ome.get("version", ""))
    if tuple(map(int, re.findall(r"\d+", version)[:2])) > _NEWEST:
        raise BadFile(f"it is OME-Zarr {version}, and only versions up to 0.6 are read")
    level = multiscale["datasets"][0]
    steps, further = (one.get("coordinateTransformations") or [] for one in (level, multiscale))
    if "coordinateSystems" in multiscale:  # since 0.6, a level names the system that it maps to
        target = steps[0]["output"]
        name = target["name"] if isinstance(target, dict) else target
        multiscale = {system["name"]: system for system in multiscale["coordinateSystems"]}[name]
    else:
        steps = [*steps, *further]
    # Before 0.4 an axis had only a name, and before 0.3 there were always five.
    stated = [a if isinstance(a, dict) else {"name": a} for a in multiscale.get("axes", "tczyx")]
    if len(stated) != len(shape):
        raise BadFile(f"its metadata has {len(stated)} axes, and its array has {len(shape)}")
    letters, (scale, origin) = _letters(stated), _transform(steps, len(shape))
    axes = list(map(Axis, letters, abs(scale), [axis.get("unit") for axis in stated], origin))
    unusual = {
        axis.letter: entry
        for axis, entry in zip(axes, stated, strict=True)
        if not entry.items() <= _entry(axis._replace(unit=unit_name(axis.unit)), {}).items()
    }
    header = {"ome_zarr": unusual} if unusual else {}

    listed = ome.get("omero", {}).get("channels", [])
    channels = [Channel(one.get("label"), colour_code(one.get("color"))) for one in listed]
    if all(channel.colour == WHITE for channel in channels):  # the format demands some colour
        channels = [Channel(channel.name) for channel in channels]
    return assembled(letters, shape, axes, channels, header=header, labels="image-label" in ome)


def notes(ome: Json) -> Notes:
    if {"coordinateSystems", "coordinateTransformations"} <= ome["multiscales"][0].keys():
        return ("The file's transformations to other coordinate systems are not applied.",)
    return ()


def _letters(axes: Sequence[Json]) -> str:
    """A letter for each axis, from its type first, since its name may be anything."""
    own = [letter(axis["name"]) for axis in axes]
    types = [axis.get("type") or _TYPES.get(a) for axis, a in zip(axes, own, strict=True)]
    for k in (-1, -2):
        if types.count("space") < 2 and types[k] is None:
            types[k] = "space"
    named = [a for a, kind in zip(own, types, strict=True) if kind == "space"]
    free = [a for a in SPATIAL[-len(named) :] if a not in named]

    letters = ""
    for axis, a, kind in zip(axes, own, types, strict=True):
        if kind == "space":
            a = a if a in SPATIAL else free.pop(0)
        elif kind in ("time", "channel"):
            a = kind[0].upper()
        elif a in (*_TYPES, "S", UNNAMED):
            a = _OTHERS.get(axis["name"].casefold(), "R")
        letters += next(choice for choice in a + "RAPEH" if choice not in letters)
    return letters


def _transform(steps: Sequence[Json], ndim: int) -> tuple[np.ndarray, np.ndarray]:
    """The scale and the origin that a chain of transformations amounts to."""
    scale, origin = np.ones(ndim), np.zeros(ndim)
    for step in (inner for outer in steps for inner in outer.get("transformations", [outer])):
        if "scale" in step:
            scale, origin = scale * step["scale"], origin * step["scale"]
        elif "translation" in step:
            origin = origin + step["translation"]
        elif step["type"] != "identity":
            raise BadFile(f"its voxels are placed by a {step['type']} that is not read")
    return scale, origin


def _entry(axis: Axis, stated: Json) -> Json:
    """The metadata of an axis, with the name and type that the input `stated` for it."""
    usual = {"name": axis.letter.lower(), "type": _TYPES.get(axis.letter)}
    entry = usual | stated | ({"unit": axis.unit} if axis.unit else {})
    if not axis.calibrated and unit_name(stated.get("unit")):
        del entry["unit"]
    return {key: value for key, value in entry.items() if value is not None}


def axis_entries(calibration: Calibration) -> list[Json]:
    stated = calibration.header.get("ome_zarr", {})
    entries = [_entry(axis, stated.get(axis.letter, {})) for axis in calibration.per_axis]
    if len({entry["name"] for entry in entries}) < len(entries):  # the axes have been renamed
        return axis_entries(replace(calibration, header={}))
    return entries


def attributes(
    levels: Sequence[Calibration], ranges: Sequence[tuple[float, float]], zarr_format: int
) -> Json:
    """The attributes of a group with arrays 0, 1, ... `ranges` are the channels' display ranges."""
    finest, spec = levels[0], v05 if zarr_format == 3 else v04
    datasets = [
        {
            "path": str(k),
            "coordinateTransformations": [
                {"type": "scale", "scale": level.scale},
                {"type": "translation", "translation": level.origin},
            ],
        }
        for k, level in enumerate(levels)
    ]
    multiscale = {
        "axes": axis_entries(finest),
        "datasets": datasets,
        "type": "nearest" if finest.labels else "mean",
    }
    image: Json = {"multiscales": [multiscale]}
    if finest.labels:
        image["image-label"] = {}
    elif ranges:
        image["omero"] = {"channels": list(map(_display, finest.per_channel, ranges))}
    model = (spec.LabelImage if finest.labels else spec.Image).model_validate(image)
    ome = model.model_dump(mode="json", exclude_none=True, by_alias=True)
    return {"ome": ome} if zarr_format == 3 else ome


def _display(channel: Channel, limits: tuple[float, float]) -> Json:
    low, high = limits
    window = {"min": low, "start": low, "max": high, "end": high}
    colour = (channel.colour or WHITE)[1:]
    return {"label": channel.name, "color": colour, "window": window, "active": True}
