"""Halving and doubling the resolution of planes, which are an array's last two axes."""

from collections.abc import Sequence

import numpy as np

#: Cubic interpolation a quarter of the way from the third of these points to the second.
_CUBIC = np.array([-3, 29, 111, -9], np.float32) / 128


def bin_planes(image: np.ndarray, factor: int) -> np.ndarray:
    """The means of squares, whose side is a power of two. An odd border is repeated."""
    while factor > 1:
        image = _padded(image, (0, image.shape[-2] % 2), (0, image.shape[-1] % 2))
        image = image[..., ::2, :] + image[..., 1::2, :]
        image = (image[..., ::2] + image[..., 1::2]) / 4
        factor //= 2
    return image


def enlarge(image: np.ndarray, factor: int, shape: Sequence[int]) -> np.ndarray:
    """Interpolate planes that `bin_planes` made of an array of this shape."""
    while factor > 1:
        image = _padded(image, (2, 2), (2, 2))
        for axis in -1, -2:
            image = _doubled(image, axis)
        factor //= 2
    return image[..., : shape[-2], : shape[-1]]


def blur(image: np.ndarray) -> np.ndarray:
    """The 3×3 binomial filter."""
    image = _padded(image, (1, 1), (1, 1))
    for _ in range(2):
        image = image[..., 1:, :] + image[..., :-1, :]
        image = image[..., 1:] + image[..., :-1]
    return image / 16


def low_pass(image: np.ndarray, factor: int) -> np.ndarray:
    """About a Gaussian blur with a σ of three quarters of `factor`, at a cost that is the same."""
    return enlarge(blur(bin_planes(image, factor)), factor, image.shape)


def _doubled(padded: np.ndarray, axis: int) -> np.ndarray:
    shape = list(padded.shape)
    count = shape[axis] - 4
    shape[axis] = 2 * count
    result = np.empty(shape, padded.dtype)

    def along(array: np.ndarray, span: slice) -> np.ndarray:
        return array[..., span] if axis == -1 else array[..., span, :]

    for phase, weights in enumerate([_CUBIC, _CUBIC[::-1]]):
        total, *others = (
            w * along(padded, slice(k, k + count)) for k, w in enumerate(weights, phase)
        )
        for term in others:
            total += term
        along(result, slice(phase, None, 2))[...] = total
    return result


def _padded(image: np.ndarray, rows: tuple[int, int], columns: tuple[int, int]) -> np.ndarray:
    if not any(rows + columns):
        return image
    return np.pad(image, [(0, 0)] * (image.ndim - 2) + [rows, columns], "symmetric")
