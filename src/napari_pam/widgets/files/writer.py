"""napari's writer for a layer with its axes, voxel size and settings, which its own would drop."""

from dataclasses import replace
from typing import Any

import numpy as np

from ... import io
from ...engine import default_axes


def write_layer(path: str, data: Any, options: dict[str, Any]) -> list[str]:
    """Write an image or labels layer. The save dialog has already asked about replacing a file."""
    if options.get("multiscale"):
        data = data[0]
    metadata = options["metadata"]
    calibration = metadata.get("calibration")
    if not isinstance(calibration, io.Calibration) or len(calibration.axes) != data.ndim:
        scale = np.abs(options["scale"]).tolist()
        colour = data.ndim - len(scale)
        axes = default_axes([1] * len(scale)) + "S" * colour
        calibration = io.Calibration(axes, (*scale, *[1] * colour))
    io.write(path, data, replace(calibration, settings=metadata.get("settings")), overwrite=True)
    return [path]
