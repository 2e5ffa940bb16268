"""The entries of napari's samples menu."""

from dataclasses import asdict

import numpy as np

from ..data import OBJECTIVE, OFFSET, Sample, cells, filaments, nuclei
from ..io import Calibration, Optics

LayerData = tuple[np.ndarray, dict[str, object], str]


def cells_layers() -> list[LayerData]:
    return [_layer(cells(), "cells")]


def nuclei_layers() -> list[LayerData]:
    return [_layer(nuclei(), "nuclei")]


def filaments_layers() -> list[LayerData]:
    sample, units = filaments(), ("micrometer",) * 3
    calibration = Calibration("ZYX", sample.spacing, units, optics=(Optics(**asdict(OBJECTIVE)),))
    limits, metadata = (OFFSET, float(sample.noisy.max())), {"calibration": calibration}
    return [_layer(sample, "filaments", units=units, contrast_limits=limits, metadata=metadata)]


def _layer(sample: Sample, name: str, **own: object) -> LayerData:
    options: dict[str, object] = {
        "name": name,
        "scale": sample.spacing,
        "axis_labels": tuple("ZYX"[-sample.noisy.ndim :]),
        "contrast_limits": (OFFSET, float(sample.clean.max())),
    }
    return sample.noisy, options | own, "image"
