"""Halving and doubling the resolution of planes, which are an array's last two axes."""

from collections.abc import Sequence

import numpy as np

from ..kernels import planes
from ..kernels.binding import Field, Kernel, bind, readable


def bin_planes(image: np.ndarray, factor: int) -> np.ndarray:
    """The means of squares, whose side is a power of two. An odd border is repeated."""
    while factor > 1:
        image = _filter(planes.halve, image, *((n + 1) // 2 for n in image.shape[-2:]))
        factor //= 2
    return image


def enlarge(image: np.ndarray, factor: int, shape: Sequence[int]) -> np.ndarray:
    """Interpolate planes that `bin_planes` made of an array of this shape."""
    while factor > 1:
        height, width = image.shape[-2:]
        image = _filter(planes.widen, image, height, 2 * width)
        image = _filter(planes.heighten, image, 2 * height, 2 * width)
        factor //= 2
    return image[..., : shape[-2], : shape[-1]]


def blur(image: np.ndarray) -> np.ndarray:
    """The 3×3 binomial filter."""
    return _filter(planes.blur, image, *image.shape[-2:])


def low_pass(image: np.ndarray, factor: int) -> np.ndarray:
    """About a Gaussian blur with a σ of three quarters of `factor`, at a cost that is the same."""
    return enlarge(blur(bin_planes(image, factor)), factor, image.shape)


def _filter(kernel: Kernel, image: np.ndarray, height: int, width: int) -> np.ndarray:
    image = readable(image)
    out = np.empty((*image.shape[:-2], height, width), image.dtype)
    bind(kernel, (Field(out), Field(image), *image.shape[-2:]), out.dtype)(0, out.size // width)
    return out
