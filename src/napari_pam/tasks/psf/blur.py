"""A point spread function on the grid of a frame."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property, reduce

import numpy as np

from ...solver.operators import Convolution, Operator, Separable

#: The most values in a kernel, and along one of its axes.
LARGEST, LONGEST = 1 << 27, 4097


@dataclass(frozen=True, eq=False)
class Blur:
    """A kernel of odd lengths about its middle, and its factors if it is a Gaussian."""

    kernel: np.ndarray
    profiles: tuple[np.ndarray, ...] = ()

    @classmethod
    def gaussian(cls, sigmas: Sequence[float]) -> "Blur":
        """With these standard deviations in voxels, sampled as SciPy does."""
        profiles = []
        for sigma in sigmas:
            radius = int(4 * sigma + 0.5)
            profile = np.exp(-0.5 * (np.arange(-radius, radius + 1) / (sigma or 1)) ** 2)
            profiles.append(profile / profile.sum())
        return cls._product(profiles)

    @classmethod
    def _product(cls, profiles: Sequence[np.ndarray]) -> "Blur":
        return cls(reduce(np.multiply.outer, profiles), tuple(profiles))

    def operator(self, shape: tuple[int, ...], real: np.dtype, *, mirror: bool = True) -> Operator:
        if self.profiles:
            return Separable(self.profiles)
        return Convolution(self.kernel, shape, real, mirror=mirror)

    def after(self, gaussian: "Blur") -> "Blur":
        """The blur of an image that a Gaussian has blurred already."""
        if self.profiles:
            return self._product(list(map(np.convolve, self.profiles, gaussian.profiles)))
        room = np.pad(self.kernel, [(len(p) // 2,) * 2 for p in gaussian.profiles])
        return Blur(Separable(gaussian.profiles).forward(room))

    def narrowed(self, width: float) -> "Blur":
        """With this share of its width."""
        if self.profiles:
            return self._product([rebinned(profile, 0, 1 / width) for profile in self.profiles])
        kernel = self.kernel
        for axis in range(kernel.ndim):
            kernel = rebinned(kernel, axis, 1 / width)
        return Blur(kernel)

    def reach(self, share: float) -> tuple[int, ...]:
        """Along each axis, the distance beyond which less than this share falls on either side."""

        def tail(light: np.ndarray) -> int:
            return len(light) // 2 - int(np.searchsorted(np.cumsum(light), share * light.sum()))

        return tuple(max(tail(light), tail(light[::-1]), 0) for light in self.marginals)

    @cached_property
    def core(self) -> tuple[float, ...]:
        """Along each axis, the σ of a Gaussian with the height and area of the peak's profile."""
        peak = np.unravel_index(self.kernel.argmax(), self.kernel.shape)
        others = (peak[:a] + peak[a + 1 :] for a in range(len(peak)))
        lines = (np.moveaxis(self.kernel, a, -1)[index] for a, index in enumerate(others))
        return tuple(float(line.sum() / line.max()) / math.sqrt(math.tau) for line in lines)

    @cached_property
    def marginals(self) -> list[np.ndarray]:
        """For each axis, the light in each plane across it."""
        axes = range(self.kernel.ndim)
        return [self.kernel.sum(tuple(b for b in axes if b != a), float) for a in axes]


def check_size(shape: Sequence[float]) -> None:
    if max(shape) > LONGEST or math.prod(shape) > LARGEST:
        raise ValueError(
            f"the PSF would span {' × '.join(f'{n:.4g}' for n in shape)} voxels. The limits are "
            f"{LONGEST} along an axis and {LARGEST:,} in all. Crop it, or check the units of the "
            "voxel size"
        )


def rebinned(kernel: np.ndarray, axis: int, zoom: float, shift: float = 0.0) -> np.ndarray:
    """The light in voxels that are `zoom` times as long, centred `shift` beyond the middle."""
    from scipy.interpolate import PchipInterpolator

    half, total = kernel.shape[axis] / 2, np.insert(np.cumsum(kernel, axis), 0, 0, axis)
    light_before = PchipInterpolator(np.arange(-half, half + 1), total, axis)
    reach = math.ceil((half + abs(shift)) / zoom - 0.5) + 0.5
    borders = np.clip(shift + zoom * np.arange(-reach, reach + 1), -half, half)
    return np.maximum(np.diff(light_before(borders), axis=axis), 0)
