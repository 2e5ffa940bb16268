"""Calibration in ImageJ's description, slice labels and colour tables."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import tifffile

from ...calibration import RECORD_KEY, Axis, Calibration, assembled
from ...channels import COLOURS, Channel, channel_count, colour_code
from ...rescale import Rescale
from ...target import Layout, in_order
from ...units import UNITS
from . import tags

#: Text, numbers, lists or arrays, as tifffile finds them.
Fields = Mapping[str, Any]

_INFO_PREFIX = f"{RECORD_KEY} = "  # the form in which ImageJ keeps properties
_STRAIGHT_LINE = 0  # among ImageJ's calibration functions


def read(fields: Fields, image: tifffile.TiffPageSeries, axes: str) -> Calibration:
    x, y = map(tags.reciprocal, image.keyframe.resolution)
    known = []
    # ImageJ leaves out a Z step of 1, and a unit that is the same as X's.
    for letter, step in {"X": x, "Y": y, "Z": abs(fields.get("spacing", 1))}.items():
        unit = fields.get(f"{letter.lower()}unit", fields.get("unit"))
        origin = -step * fields.get(f"{letter.lower()}origin", 0)
        known.append(Axis(letter, step, unit, origin + 0.0))
    if "finterval" in fields:
        known.append(Axis("T", fields["finterval"], fields.get("tunit", "s")))

    lines = str(fields.get("Info", "")).splitlines()
    records = (line.removeprefix(_INFO_PREFIX) for line in lines if line.startswith(_INFO_PREFIX))
    record, count = next(records, None), channel_count(axes, image.shape)
    labels = _repeated_labels(fields, count)
    names = labels if len(set(labels)) == count else [None] * count
    colours = _colours(fields, image.keyframe, count)
    if not any(colours) and not record and fields.get("mode") in ("composite", "color"):
        colours = [*COLOURS.values(), *colours][:count]  # as ImageJ hands them out
    channels = list(map(Channel, names, colours))

    own = assembled(axes, image.shape, tags.without_screen_dpi(known), channels)
    calibration = own.completed_by(record, image.shape)
    # ImageJ copies Info into whatever is made from an image. We write the names as labels too,
    # so if those are gone, the record may describe other channels.
    stale = count > 1 and list(calibration.channel_names) not in ([], labels)
    return calibration.with_channels(channels) if stale else calibration


def _repeated_labels(fields: Fields, count: int) -> list[str]:
    """Slice labels belong to the channels if they repeat from one plane to the next."""
    labels = fields.get("Labels")
    if count == 1 or not isinstance(labels, list) or len(labels) < count:
        return []
    return labels[:count] if labels == labels[:count] * (len(labels) // count) else []


def _colours(fields: Fields, page: tifffile.TiffPage, count: int) -> list[str | None]:
    """The brightest entry of each channel's table, if that starts from black."""
    tables = list(np.reshape(fields.get("LUTs", []), (-1, 3, 256)))
    if not tables and page.colormap is not None:
        tables = [page.colormap >> 8]
    if len(tables) != count:
        return [None] * count
    return [None if table[:, 0].any() else colour_code([*table[:, -1]]) for table in tables]


def straight_line(fields: Fields, stored: np.dtype) -> Rescale | None:
    """The calibration of the values, if it is linear. That is how ImageJ keeps negative ones."""
    if fields["cf"] != _STRAIGHT_LINE:
        return None
    slope, intercept = float(fields.get("c1", 1)), float(fields.get("c0", 0))
    # The function applies to what ImageJ holds in memory, which is never signed.
    return Rescale(slope, intercept - slope * np.iinfo(stored).min)


def holds(layout: Layout) -> bool:
    axes = layout.calibration.axes
    if in_order("TZCYXS", axes) != axes:
        return False
    if "S" in axes:
        return layout.dtype == np.uint8 and layout.shape[-1] in (3, 4)
    return layout.dtype.name in ("uint8", "uint16", "int16", "float32")


def resolution(calibration: Calibration) -> tuple[float, float]:
    x, y = map(calibration.axis, "XY")
    return 1 / x.scale, 1 / y.in_unit(x.unit).scale


def metadata(layout: Layout) -> dict[str, object]:
    calibration, sizes = layout.calibration, layout.sizes
    fields: dict[str, object] = {"axes": calibration.axes, "Info": _INFO_PREFIX + layout.record}
    x, t = map(calibration.axis, "XT")
    if x.unit:
        fields["unit"] = _unit(x.unit)
    if "Z" in sizes and (steps := calibration.select("ZX").spacing):
        fields["spacing"] = steps[0]
    for axis in map(calibration.axis, "XYZ"):
        if axis.origin:  # ImageJ's origin is the pixel at which the coordinate is 0
            fields[f"{axis.letter.lower()}origin"] = -axis.origin / axis.scale
    if t.unit:
        fields |= {"finterval": t.scale, "tunit": _unit(t.unit)}
    if "C" in sizes:
        fields["mode"] = "composite"
        if calibration.channel_names:
            planes = sizes.get("T", 1) * sizes.get("Z", 1)
            fields["Labels"] = list(calibration.channel_names) * planes
        if calibration.channel_colours:
            fields["LUTs"] = [_ramp(colour) for colour in calibration.channel_colours]
    return fields


def _ramp(colour: str) -> np.ndarray:
    return np.linspace(0, list(bytes.fromhex(colour[1:])), 256).T.round().astype("u1", order="C")


def _unit(name: str) -> str:
    """The description is ASCII."""
    symbol = UNITS[name].symbol.replace("µ", "u")
    return symbol if symbol.isascii() else name
