"""napari's writer for a layer with its calibration and settings, which its own would drop."""

from dataclasses import replace

import napari
import numpy as np

from ... import io
from ...engine import Array
from ..layers.calibration import CALIBRATION, layer_calibration
from ..layers.placement import Options, data_to_world, placement


def write_layer(path: str, data: Array, options: Options) -> list[str]:
    """Write an image or labels layer. The save dialog has already asked about replacing a file."""
    if options.get("multiscale"):
        data = data[0]
    metadata, labels = options["metadata"], "rgb" not in options
    known = metadata.get(CALIBRATION) or _of_image_below(data.shape, options)
    # A result's own holds the user's corrections, which its layer does not show.
    if "settings" in metadata and known and len(known.axes) == data.ndim:
        calibration = known
    else:
        calibration = layer_calibration(options, options.get("rgb", False), known)
    settings = metadata.get("settings", calibration.settings)
    io.write(path, data, replace(calibration, settings=settings, labels=labels), overwrite=True)
    return [path]


def _of_image_below(shape: tuple[int, ...], options: Options) -> io.Calibration | None:
    """Labels that were painted on an image share its place in the world."""
    viewer, world = napari.current_viewer(), data_to_world(options)
    below = [
        replace(layer.metadata[CALIBRATION], settings=None).with_channels([])
        for layer in (viewer.layers if viewer and "rgb" not in options else ())
        if isinstance(layer.metadata.get(CALIBRATION), io.Calibration)
        and (layer.data.shape, layer.ndim) == (shape, len(shape))
        and np.allclose(data_to_world(placement(layer)), world)
    ]
    return below[0] if len({calibration.affine for calibration in below}) == 1 else None
