"""napari's writer for a layer with its calibration and settings, which its own would drop."""

from dataclasses import replace
from pathlib import Path

import napari
import numpy as np
from napari.layers import Layer

from ... import io
from ...engine import Array
from ..layers.calibration import CALIBRATION, layer_calibration
from ..layers.placement import Options, data_to_world, placement
from .inputs import require_no_input


def write_layer(path: str, data: Array, options: Options) -> list[str]:
    """Write an image or labels layer. The save dialog has already asked about replacing a file."""
    try:
        _write(Path(path), data, options)
    except ValueError as error:  # napari would take it for "no writer", and drop the message
        raise OSError(str(error)) from error
    return [path]


def _write(path: Path, data: Array, options: Options) -> None:
    if options.get("multiscale"):
        data = data[0]
    metadata, labels = options["metadata"], "rgb" not in options
    layers = list(viewer.layers) if (viewer := napari.current_viewer()) else []
    # Labels that are wholly in memory may be corrected, and saved over the file that they are from.
    corrected = labels and isinstance(data, np.ndarray) and "settings" not in metadata
    require_no_input(path, (x for x in layers if not (corrected and x.data is data)))
    known = metadata.get(CALIBRATION) or _of_image_below(data, options, layers if labels else [])
    # A result's own holds the user's corrections, which its layer does not show.
    if "settings" in metadata and known and len(known.axes) == data.ndim:
        calibration = known.without_run()
    else:
        calibration = layer_calibration(options, options.get("rgb", False), known)
    settings = metadata.get("settings", calibration.settings)
    io.write(path, data, replace(calibration, settings=settings, labels=labels), overwrite=True)


def _of_image_below(data: Array, options: Options, layers: list[Layer]) -> io.Calibration | None:
    """Labels that were painted on an image share its place in the world."""
    below = [
        layer.metadata[CALIBRATION].without_run().with_channels([])
        for layer in layers
        if isinstance(layer.metadata.get(CALIBRATION), io.Calibration)
        and (layer.data.shape, layer.ndim) == (data.shape, data.ndim)
        and np.allclose(data_to_world(placement(layer)), data_to_world(options))
    ]
    return below[0] if len({calibration.affine for calibration in below}) == 1 else None
