"""Calibration in TIFF's three dialects: OME-XML, ImageJ's description, and the bare tags."""

import math
from collections.abc import Mapping
from typing import Any
from xml.etree import ElementTree

import numpy as np
import tifffile

from ..calibration import RECORD_KEY, Axis, Calibration
from ..target import Layout, in_order
from ..units import UNITS, convert

_INFO_PREFIX = f"{RECORD_KEY} = "  # the form in which ImageJ keeps properties
_OME_STEPS = {
    "X": "PhysicalSizeX",
    "Y": "PhysicalSizeY",
    "Z": "PhysicalSizeZ",
    "T": "TimeIncrement",
}


def read(tiff: tifffile.TiffFile, index: int, axes: str) -> Calibration:
    # Micro-Manager writes both dialects, with an ImageJ pixel size that is off by 10⁴.
    if tiff.ome_metadata:
        return _read_ome(tiff.ome_metadata, tiff.series[index], index, axes)
    if tiff.imagej_metadata:
        return _read_imagej(tiff.imagej_metadata, tiff.series[index], axes)
    page = tiff.series[index].keyframe
    known = {}
    # Dots per inch are about printing; instruments write centimetres.
    if page.resolutionunit >= tifffile.RESUNIT.CENTIMETER:
        per_micrometer = page.get_resolution(tifffile.RESUNIT.MICROMETER)
        for letter, resolution in zip("XY", per_micrometer, strict=True):
            known[letter] = Axis(letter, _reciprocal(resolution), "micrometer")
    return _assemble(axes, known)


def options(layout: Layout, ome: bool) -> dict[str, Any]:
    """The keywords for `tifffile.imwrite`: a hyperstack where ImageJ has one, or else OME."""
    axes = layout.calibration.axes
    if "S" in axes:
        imagej_type = layout.dtype == np.uint8 and layout.shape[-1] in (3, 4)
    else:
        imagej_type = layout.dtype.name in ("uint8", "uint16", "int16", "float32")
    if imagej_type and in_order(axes, "TZCYXS") == axes and not ome:
        return _imagej_options(layout)
    return _ome_options(layout.calibration)


def _assemble(axes: str, known: Mapping[str, Axis], **others: Any) -> Calibration:
    return Calibration.of([known.get(letter, Axis(letter)) for letter in axes], **others)


def _reciprocal(resolution: float) -> float:
    return 1 / resolution if resolution else math.nan


def _read_ome(xml: str, series: tifffile.TiffPageSeries, index: int, axes: str) -> Calibration:
    root = ElementTree.fromstring(xml)
    # tifffile makes a series only of the images that have planes here.
    stored = [p for p in root.iterfind("{*}Image/{*}Pixels") if p.find("{*}MetadataOnly") is None]
    if index >= len(stored):  # the XML is in a companion file
        return Calibration(axes)
    pixels = stored[index]
    known = {
        letter: Axis(letter, float(step), pixels.get(f"{key}Unit", "s" if letter == "T" else "µm"))
        for letter, key in _OME_STEPS.items()
        if (step := pixels.get(key))
    }
    names = [channel.get("Name") for channel in pixels.iterfind("{*}Channel")]
    named = all(names) and len(names) == dict(zip(axes, series.shape, strict=True)).get("C")
    record = root.findtext(f".//{{*}}CommentAnnotation[@Namespace='{RECORD_KEY}']/{{*}}Value")
    return _assemble(axes, known, channel_names=names if named else ()).completed_by(record)


def _ome_options(calibration: Calibration) -> dict[str, Any]:
    metadata: dict[str, Any] = {
        "axes": calibration.axes,
        "CommentAnnotation": {"Namespace": RECORD_KEY, "Value": calibration.to_record()},
    }
    for letter, key in _OME_STEPS.items():
        axis = calibration.axis(letter)
        if axis.unit:
            metadata |= {key: axis.scale, f"{key}Unit": UNITS[axis.unit].symbol}
    if calibration.channel_names:
        metadata["Channel"] = {"Name": list(calibration.channel_names)}
    return {"ome": True, "metadata": metadata}


def _read_imagej(
    fields: Mapping[str, Any], series: tifffile.TiffPageSeries, axes: str
) -> Calibration:
    x, y = map(_reciprocal, series.keyframe.resolution)
    known = {}
    # ImageJ leaves out a Z step of 1, and a unit that is the same as X's.
    for letter, step in {"X": x, "Y": y, "Z": abs(fields.get("spacing", 1))}.items():
        unit = fields.get(f"{letter.lower()}unit", fields.get("unit"))
        origin = -step * fields.get(f"{letter.lower()}origin", 0)
        known[letter] = Axis(letter, step, unit, origin + 0.0)
    if "finterval" in fields:
        known["T"] = Axis("T", fields["finterval"], fields.get("tunit", "s"))

    # Slice labels name the channels if they repeat from one plane to the next.
    labels, count = fields.get("Labels", []), fields.get("channels", 1)
    names = labels[:count] if isinstance(labels, list) and count > 1 else []
    if not names or len(set(names)) != count or labels != names * (len(labels) // count):
        names = []
    lines = str(fields.get("Info", "")).splitlines()
    records = (line.removeprefix(_INFO_PREFIX) for line in lines if line.startswith(_INFO_PREFIX))
    return _assemble(axes, known, channel_names=names).completed_by(next(records, None))


def _imagej_options(layout: Layout) -> dict[str, Any]:
    calibration = layout.calibration
    sizes = dict(zip(calibration.axes, layout.shape, strict=True))
    metadata: dict[str, Any] = {
        "axes": calibration.axes,
        "Info": _INFO_PREFIX + calibration.to_record(),
    }
    x, y, t = map(calibration.axis, "XYT")
    if x.unit:
        metadata["unit"] = _imagej_unit(x.unit)
    if "Z" in sizes:
        steps = calibration.select("ZX").spacing
        if steps is not None:
            metadata["spacing"] = steps[0]
    if t.unit:
        metadata |= {"finterval": t.scale, "tunit": _imagej_unit(t.unit)}
    if "C" in sizes:
        metadata["mode"] = "composite"
    if calibration.channel_names:
        metadata["Labels"] = list(calibration.channel_names) * sizes.get("T", 1) * sizes.get("Z", 1)
    resolution = (1 / x.scale, 1 / convert(y.scale, y.unit, x.unit))
    return {"imagej": True, "resolution": resolution, "metadata": metadata}


def _imagej_unit(name: str) -> str:
    """The description is ASCII."""
    symbol = UNITS[name].symbol.replace("µ", "u")
    return symbol if symbol.isascii() else name
