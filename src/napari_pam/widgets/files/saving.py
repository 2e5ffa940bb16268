"""The results of several channels as one file, which napari would save layer by layer."""

from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path

import napari
import numpy as np
from napari.layers import Labels, Layer, Points
from qtpy.QtWidgets import QWidget

from ... import io
from ...engine import Array, Settings, parse_settings
from ...io import formats
from ...io.calibration import Axis
from ...io.channels import Channel
from ..layers.calibration import CALIBRATION
from ..layers.family import held
from ..layers.results import input_path, source_of
from .destination import ask_path
from .inputs import require_no_input

FILTERS = {
    "OME-TIFF (*.ome.tif)": ".ome.tif",
    "ImageJ TIFF (*.tif)": ".tif",
    "OME-Zarr (*.ome.zarr)": ".ome.zarr",
    "NIfTI (*.nii.gz)": ".nii.gz",
    "NRRD (*.nrrd)": ".nrrd",
    "MetaImage (*.mha)": ".mha",
    "MRC (*.mrc)": ".mrc",
}
#: The usual ending for a source whose place in the patient other programs must see.
MEDICAL: dict[formats.Format | None, str] = {
    formats.DICOM: ".nii.gz",
    formats.NIFTI: ".nii.gz",
    formats.NRRD: ".nrrd",
    formats.DETACHED: ".nrrd",
    formats.META: ".mha",
}


def ask_where(parent: QWidget, source: Layer, role: str) -> Path | None:
    """By default beside the source's file, and named after it."""
    path = Path(input_path(source) or source.name.replace("/", " "))
    ending = MEDICAL.get(formats.identify(path), ".ome.tif")
    name = path.with_name(f"{formats.split_name(path)[0]}_{role}{ending}")
    filters = sorted(FILTERS.items(), key=lambda item: item[1] != ending)
    return ask_path(parent, "Save", str(name), dict(filters))


def save_results(path: Path, layers: Sequence[Layer]) -> None:
    """Write one layer, or those of the channels of one image. A worker may call this."""
    viewer = napari.current_viewer()
    require_no_input(path, [*layers, *(viewer.layers if viewer else ())])
    first = layers[0]
    data, calibration = _pixels(first), first.metadata[CALIBRATION]
    settings = first.metadata["settings"]
    if len(layers) > 1:
        axis = len(calibration.axes) - len(calibration.axes.lstrip("T"))
        data = np.stack(list(map(_pixels, layers)), axis)
        axes = calibration.per_axis
        calibration = calibration.with_axes([*axes[:axis], Axis("C"), *axes[axis:]])
        calibration = calibration.with_channels(list(map(_channel, layers)))
        joined = _joined([parse_settings(layer.metadata["settings"]) for layer in layers], axis)
        settings = joined and joined.to_json()
    labels = isinstance(first, Labels | Points)
    calibration = replace(calibration.without_run(), settings=settings, labels=labels)
    io.write(path, data, calibration, overwrite=True)


def _pixels(layer: Layer) -> Array:
    return held(layer).labels() if isinstance(layer, Points) else layer.data


def _channel(layer: Layer) -> Channel:
    known = next(iter(layer.metadata[CALIBRATION].per_channel), Channel())
    return known.completed_by(Channel((source_of(layer) or layer).name))


def _joined(each: list[Settings], axis: int) -> Settings | None:
    """The settings of all channels at once, unless they differ in what those must share."""
    each = [replace(s, channel=None, inside=()) for s in each]
    first, earlier = each[0], [s.after for s in each if s.after]
    alike = {replace(s, channels=first.channels, solver=first.solver, after=None) for s in each}
    after = _joined(earlier, axis) if len(earlier) == len(each) else None
    if (earlier and not after) or len(alike) > 1:
        return None
    channels = tuple(
        c if s.solver == first.solver else replace(c, solver=c.solver or s.solver)
        for s in each
        for c in s.channels
    )
    axes = f"{first.axes[:axis]}C{first.axes[axis:]}"
    return replace(first, axes=axes, channels=channels, after=after)
