"""The 8×8 patches of an image and their DCT spectra, from which the noise is estimated."""

from dataclasses import dataclass, replace
from functools import cache, cached_property

import numpy as np

SIDE = 8
MIN_PATCHES = 12
#: Patches are stacked this deep for a spectrum in 3D, and a region is this many patches wide.
DEPTH, REGION = 4, 4


def cosines(length: int) -> np.ndarray:
    """The orthonormal DCT-II, one frequency in each row."""
    k, x = np.ogrid[:length, :length]
    return np.cos(np.pi * k * (x + 0.5) / length) * np.sqrt(np.where(k, 2, 1) / length)


@cache
def _basis(height: int, width: int) -> np.ndarray:
    return np.kron(cosines(height), cosines(width))[1:].astype(np.float32)


def products(rows: np.ndarray, others: np.ndarray) -> np.ndarray:
    """`rows @ others.T`, in pieces too small for BLAS to wake its threads.

    They would go on spinning afterwards, on the cores that the solver needs.
    """
    step = (1 << 18) // others.size
    return np.concatenate([rows[k : k + step] @ others.T for k in range(0, len(rows), step)])


@dataclass(frozen=True)
class Patches:
    """The patches that are free of gaps, padding, hot pixels and saturation."""

    shape: tuple[int, int]
    means: np.ndarray  # (patches,)
    coefficients: np.ndarray  # (patches, frequencies) without the mean, in units of `unit`
    unit: float
    #: The shape (blocks, planes, down, across) of all patches, and each one's flat index in it.
    grid: tuple[int, ...]
    places: np.ndarray
    #: Whether over a quarter of its pixels equal the minimum, as with sparse photon counts.
    sparse: np.ndarray

    @classmethod
    def of(cls, blocks: np.ndarray) -> "Patches":
        """Cut up blocks of shape (count, planes, rows, columns), in which NaN is missing."""
        count, planes, rows, columns = blocks.shape
        height = min(rows, SIDE)
        width = min(columns, SIDE * max(1, SIDE // (2 * height)))  # a line needs longer pieces
        down, across = rows // height, columns // width
        cut = blocks[..., : down * height, : across * width]
        cut = cut.reshape(count, planes, down, height, across, width).swapaxes(3, 4)
        pixels = cut.reshape(-1, height * width)

        means = pixels.mean(axis=1)
        centred = pixels - means[:, None]
        unit = float(np.fmax.reduce(centred, axis=None, initial=0)) or 1.0
        # Centre before casting to float32, or a large offset would round the noise away.
        centred = np.multiply(centred, 1 / unit, out=np.empty(pixels.shape, np.float32))

        grid, places = (count, planes, down, across), np.arange(len(pixels))
        coefficients = products(centred, _basis(height, width))
        low, top = (f.reduce(pixels, axis=None) for f in (np.fmin, np.fmax))
        sparse = 4 * np.count_nonzero(pixels == low, axis=1) > height * width
        patches = cls((height, width), means, coefficients, unit, grid, places, sparse)

        padded = patches._padded(pixels)
        # If most sparse patches lie on the rim of padding, the others are its corners, not counts.
        varied = sparse & (means > low)
        if 2 * np.count_nonzero(varied & padded) > np.count_nonzero(varied):
            padded |= sparse
        usable = np.isfinite(means) & ~padded
        usable &= sparse | ~_spiked(centred, usable)
        # Saturation clips the noise, and shows as three or more pixels at the maximum. Dark patches
        # are exempt: there these are noise peaks, and dropping them would bias the variance down.
        bright = np.flatnonzero(top - means < (top - low) / 4)
        unsaturated = usable.copy()
        unsaturated[bright] &= np.count_nonzero(pixels[bright] == top, axis=1) < 3
        return patches.select(unsaturated if 10 * unsaturated.sum() > usable.sum() else usable)

    def __len__(self) -> int:
        return len(self.means)

    @cached_property
    def radius(self) -> np.ndarray:
        """The frequency of each coefficient, as a fraction of the Nyquist frequency."""
        return np.hypot(*np.indices(self.shape).reshape(2, -1) / np.reshape(self.shape, (2, 1)))[1:]

    @cached_property
    def bands(self) -> np.ndarray:
        """(3, frequencies): weights that average the low, the middle and the high third."""
        third = np.argsort(np.argsort(self.radius, kind="stable")) * 3 // len(self.radius)
        members = third == np.arange(3)[:, None]
        return (members / members.sum(axis=1, keepdims=True)).astype(np.float32)

    @cached_property
    def band_powers(self) -> np.ndarray:
        """(3, patches): the mean power in each band."""
        return products(np.square(self.coefficients), self.bands).T

    @property
    def regions(self) -> np.ndarray:
        """For each patch, the number of the small square of its block that it lies in."""
        block, _, down, across = np.unravel_index(self.places, self.grid)
        return np.ravel_multi_index((block, 0 * block, down // REGION, across // REGION), self.grid)

    def select(self, kept: np.ndarray) -> "Patches":
        if kept.all():
            return self
        return replace(
            self,
            means=self.means[kept],
            coefficients=self.coefficients[kept],
            places=self.places[kept],
            sparse=self.sparse[kept],
        )

    def divided(self, sigmas: np.ndarray) -> "Patches":
        """With the coefficients in units of each patch's own standard deviation."""
        scales = (self.unit / sigmas).astype(np.float32)
        return replace(self, coefficients=self.coefficients * scales[:, None])

    def stacked(self) -> np.ndarray:
        """(stacks, across planes, within a plane): the DCT of patches in consecutive planes.

        Without enough of those, each patch is a stack of its own.
        """
        _, planes, down, across = self.grid
        depth, index = min(planes, DEPTH), np.full(self.grid, -1)
        index.flat[self.places] = np.arange(len(self))
        index = index[:, : planes // depth * depth].reshape(-1, depth, down * across)
        stacks = index.swapaxes(1, 2)[(index >= 0).all(axis=1)]
        if depth == 1 or len(stacks) < 2 * MIN_PATCHES:
            return self.coefficients[:, None]
        return cosines(depth).astype(np.float32) @ self.coefficients[stacks]

    def _padded(self, pixels: np.ndarray) -> np.ndarray:
        """Which patches lie in padding (the commonest value of constant patches) or on its rim.

        Sparse photons leave many pixels at one value too, but their spectrum is flat.
        """
        alike = np.flatnonzero(pixels[:, 0] == pixels[:, -1])
        constant = alike[np.ptp(pixels[alike], axis=1) == 0]
        if not len(constant):
            return np.zeros(len(pixels), bool)
        values, counts = np.unique(pixels[constant, 0], return_counts=True)
        share = (pixels == values[counts.argmax()]).mean(axis=1)
        coarse, _, fine = self.band_powers
        return (share == 1) | ((share > 0.25) & (coarse > 3 * fine))


def trimmed(indices: np.ndarray, power: np.ndarray) -> np.ndarray:
    """Drop powers over 3 medians, for a trimmed mean. A median is biased low on sparse counts."""
    return indices[power[indices] <= 3 * np.sort(power[indices])[len(indices) // 2]]


def _spiked(pixels: np.ndarray, usable: np.ndarray) -> np.ndarray:
    """Which patches have far more power than most, and owe much of it to one hot or dead pixel."""
    energy = np.einsum("ij,ij->i", pixels, pixels)
    spiked = usable & (energy > 10 * np.median(energy[usable])) if usable.any() else usable.copy()
    spiked[spiked] = np.square(pixels[spiked]).max(axis=1) > energy[spiked] / 5
    return spiked
