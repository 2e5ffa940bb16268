"""Calibration in OME-XML."""

import math
from collections.abc import Mapping
from dataclasses import replace
from pathlib import Path
from xml.etree import ElementTree
from xml.etree.ElementTree import Element

import numpy as np
import tifffile

from ...calibration import RECORD_KEY, Axis, Calibration, assembled
from ...channels import ACQUISITION_MODES, Channel, colour_code, positive, stated_optics
from ...errors import BadFile, Notes
from ...steps import regular_axis
from ...target import Layout
from ...units import UNITS, convert, unit_name
from . import tags
from .sets import named_files

#: The attributes of each plane, by its `_key`.
Planes = Mapping[str, Mapping[str, str]]

_STEPS = {"X": "PhysicalSizeX", "Y": "PhysicalSizeY", "Z": "PhysicalSizeZ", "T": "TimeIncrement"}
_PLACES = {"X": "PositionX", "Y": "PositionY", "Z": "PositionZ", "T": "DeltaT"}
_UNITS = {"X": "micrometer", "Y": "micrometer", "Z": "micrometer", "T": "second"}
_OWN_AXES = set("TZCYXS")  # OME folds others into these (Modulo), which changes the plane indices


def read(tiff: tifffile.TiffFile, index: int, axes: str) -> tuple[Calibration, Notes]:
    root, shape = ElementTree.fromstring(tiff.ome_metadata or ""), tiff.series[index].shape
    image = _image(root, tiff, index)
    pixels = None if image is None else image.find("{*}Pixels")
    if image is None or pixels is None:
        return Calibration(axes), ()

    sizes = dict(zip(axes, shape, strict=True))
    planes = _planes(pixels) if set(axes) <= _OWN_AXES else {}
    known, notes = zip(*(_axis(a, sizes.get(a, 1), pixels, planes) for a in _STEPS), strict=True)
    calibration = assembled(axes, shape, tags.without_screen_dpi(known), _channels(root, image))
    record = root.findtext(f".//{{*}}CommentAnnotation[@Namespace='{RECORD_KEY}']/{{*}}Value")
    calibration = calibration.completed_by(record, shape)
    if planes:
        header = {"ome": {"planes": planes, "grid": _grid(calibration, sizes)}}
        calibration = replace(calibration, header=header)
    return calibration, sum(notes, ())


def _image(root: Element, tiff: tifffile.TiffFile, index: int) -> Element | None:
    """The Image element of a series. tifffile skips images whose files are missing."""
    path, series = Path(tiff.filehandle.path), tiff.series[index]
    images = [i for i in root.iterfind("{*}Image") if i.find("*/{*}MetadataOnly") is None]
    if series.kind == "ome" and len(images) != len(tiff.series):
        images = [i for i in images if all(map(Path.exists, named_files(root, path, i)))]
        if len(images) != len(tiff.series):
            named = [image for image in images if image.get("Name") == series.name]
            if len(named) != 1:
                raise BadFile("its OME-XML describes other images than it holds")
            return named[0]
    return images[index] if index < len(images) else None


def _key(index: Mapping[str, int]) -> str:
    """A plane's index as text, since the keys of a calibration's header must suit JSON."""
    return " ".join(f"{letter}{index.get(letter, 0)}" for letter in "TZC")


def _planes(pixels: Element) -> Planes:
    return {
        _key({letter: int(plane.get(f"The{letter}", 0)) for letter in "TZC"}): {
            key: value for key, value in plane.items() if not key.startswith("The")
        }
        for plane in pixels.iterfind("{*}Plane")
    }


def _axis(letter: str, length: int, pixels: Element, planes: Planes) -> tuple[Axis, Notes]:
    """An axis with the stated step, or else the planes' spacing. Its origin is the first plane."""
    step, key = positive(pixels.get(_STEPS[letter])), _PLACES[letter]
    unit = unit_name(pixels.get(f"{_STEPS[letter]}Unit", _UNITS[letter]))

    def place(k: int) -> float:
        plane = planes.get(_key({letter: k}), {})
        own = unit_name(plane.get(f"{key}Unit", _UNITS[letter]))
        return convert(float(plane.get(key, math.nan)), own, unit)

    axis, notes = Axis(letter, step, unit) if step else Axis(letter), tuple[str, ...]()
    if not step and unit and letter in "TZ":
        axis, notes = regular_axis(letter, [place(k) for k in range(length)], unit)
    placed = axis.unit and math.isfinite(place(0))
    return axis._replace(origin=place(0) if placed else 0.0), notes


def _channels(root: Element, image: Element) -> list[Channel]:
    used = image.find("{*}ObjectiveSettings")
    settings = {} if used is None else used.attrib
    objectives = [o.attrib for o in root.iterfind("{*}Instrument/{*}Objective")]
    chosen = [o for o in objectives if not settings or o.get("ID") == settings.get("ID")]
    objective = chosen[0] if len(chosen) == 1 else {}

    channels = []
    for channel in image.iterfind("{*}Pixels/{*}Channel"):
        unit = unit_name(channel.get("EmissionWavelengthUnit", "nm"))
        optics = stated_optics(
            objective.get("LensNA"),
            convert(positive(channel.get("EmissionWavelength")) or 0, unit, "nanometer"),
            settings.get("RefractiveIndex"),
            objective.get("Immersion") or settings.get("Medium"),
            ACQUISITION_MODES.get(channel.get("AcquisitionMode", "")),
        )
        rgba = int(channel.get("Color", 0)) % 2**32
        channels.append(Channel(channel.get("Name"), colour_code(f"{rgba >> 8:06x}"), optics))
    return channels


def _grid(calibration: Calibration, sizes: Mapping[str, int]) -> list[tuple[int, Axis]]:
    """The lengths and axes. An output keeps its input's Plane elements only if these are equal."""
    return [(sizes.get(letter, 1), calibration.axis(letter)) for letter in "TZCYX"]


def metadata(layout: Layout) -> dict[str, object]:
    calibration, axes = layout.calibration, layout.calibration.axes
    fields: dict[str, object] = {
        "axes": axes,
        "CommentAnnotation": {"Namespace": RECORD_KEY, "Value": layout.record},
    }
    for letter, key in _STEPS.items():
        axis = calibration.axis(letter)
        if axis.unit:
            fields |= {key: axis.scale, f"{key}Unit": UNITS[axis.unit].symbol}
    plain = set(axes) <= _OWN_AXES
    if calibration.per_channel and (plain or "CY" in axes):
        fields["Channel"] = [_channel_fields(channel) for channel in calibration.per_channel]
    if plain and any(planes := _plane_fields(layout)):
        fields["Plane"] = planes
    return fields


def _channel_fields(channel: Channel) -> dict[str, object]:
    modality, wavelength = channel.optics.modality, channel.optics.wavelength
    rgba = channel.colour and bytes.fromhex(f"{channel.colour[1:]}FF")
    fields = {
        "Name": channel.name,
        "Color": rgba and int.from_bytes(rgba, signed=True),
        "EmissionWavelength": wavelength and round(wavelength * 1000, 9),
        "AcquisitionMode": next((k for k, v in ACQUISITION_MODES.items() if v == modality), None),
    }
    return {key: value for key, value in fields.items() if value is not None}


def _plane_fields(layout: Layout) -> list[Mapping[str, object]]:
    """For each page: what the input said of that plane, or else where the calibration puts it."""
    calibration, sizes = layout.calibration, layout.sizes
    pages = [letter for letter in calibration.axes if letter in "TZC"]
    indices = [dict(zip(pages, i, strict=True)) for i in np.ndindex(*map(sizes.__getitem__, pages))]
    kept = calibration.header.get("ome", {})
    if kept.get("grid") == _grid(calibration, sizes):
        return [kept["planes"].get(_key(index), {}) for index in indices]

    axes = [calibration.axis(letter) for letter in _PLACES]
    if not (calibration.slice_positions or any(axis.origin for axis in axes)):
        return []
    planes: list[dict[str, object]] = [{} for _ in indices]
    for plane, index in zip(planes, indices, strict=True):
        voxel: dict[str, float] = {**index}
        if calibration.slice_positions:
            voxel |= zip("ZYX", calibration.slice_positions[index["Z"]], strict=True)
        for letter, scale, unit, origin in axes:
            if unit:
                plane[_PLACES[letter]] = origin + scale * voxel.get(letter, 0)
                plane[f"{_PLACES[letter]}Unit"] = UNITS[unit].symbol
    return [*planes]


def add_objective(path: Path, calibration: Calibration) -> None:
    """tifffile writes no instrument, and deconvolution software looks for the aperture there."""
    lenses = {(optics.na, optics.refractive_index) for optics in calibration.optics}
    if len(lenses) != 1 or lenses == {(None, None)}:
        return
    na, index = lenses.pop()
    objective = '<Objective ID="Objective:0"' + (f' LensNA="{na}"/>' if na else "/>")
    used = '<InstrumentRef ID="Instrument:0"/><ObjectiveSettings ID="Objective:0"'
    used += f' RefractiveIndex="{index}"/>' if index else "/>"
    xml = str(tifffile.tiffcomment(path))
    xml = xml.replace(
        "<Image ", f'<Instrument ID="Instrument:0">{objective}</Instrument><Image ', 1
    )
    tifffile.tiffcomment(path, xml.replace("<Pixels ", f"{used}<Pixels ", 1).encode())
