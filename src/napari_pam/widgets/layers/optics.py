"""The optics that a layer was imaged with, as far as its file records them."""

from contextlib import suppress
from dataclasses import replace

from napari.layers import Image

from ...io import Calibration, Optics, describe
from .geometry import geometry_of, source_path


def optics_of(layer: Image) -> tuple[Optics, ...]:
    """Of each of the layer's channels, or nothing."""
    calibration = layer.metadata.get("calibration")
    if not (isinstance(calibration, Calibration) and calibration.optics):
        calibration = None
        # A file that has gone, or that only another plugin can read, has nothing to add.
        with suppress(ValueError, OSError, ImportError):
            if path := source_path(layer):
                calibration = describe(path, series=0).calibration
    if calibration is None:
        return ()
    optics, axes = calibration.optics, geometry_of(layer).axes
    if len(optics) in (0, layer.data.shape[axes.index("C")] if "C" in axes else 1):
        return optics
    # The layer is one channel of its file, and at best its name tells which.
    pairs = zip(calibration.channel_names, optics, strict=False)
    named = [one for name, one in pairs if name and name in layer.name]
    return (named[0],) if len(named) == 1 else (replace(optics[0], wavelength=None),)
