"""The entries of napari's samples menu."""

import numpy as np

from ..data import OFFSET, Sample, cells, nuclei

LayerData = tuple[np.ndarray, dict[str, object], str]


def cells_layers() -> list[LayerData]:
    return [_layer(cells(), "cells")]


def nuclei_layers() -> list[LayerData]:
    return [_layer(nuclei(), "nuclei")]


def _layer(sample: Sample, name: str) -> LayerData:
    options: dict[str, object] = {
        "name": name,
        "scale": sample.spacing,
        "axis_labels": tuple("ZYX"[-sample.noisy.ndim :]),
        "contrast_limits": (OFFSET, float(sample.clean.max())),
    }
    return sample.noisy, options, "image"
