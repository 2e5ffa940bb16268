"""The network's inputs for one plane, in training and in use.

Everything is a difference over the noise's standard deviation, so neither the scale nor the offset
of the intensities can matter.
"""

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import numpy as np

from ...core.types import Region
from ...estimate.scales import blur, low_pass
from ...noise.stabiliser import Stabiliser
from ...solver.transform import mix

#: Weights name the inputs that they were fitted to. A change here needs a new name.
INPUT_VERSION = "refine-2"
#: The planes that are averaged into each further input, by their distance.
NEIGHBOURS = ((-1,), (1,), (-3, -2, 2, 3), (-7, -6, -5, -4, 4, 5, 6, 7))
#: Planes that lie this many pixels apart, or more, are not used as neighbours.
FARTHEST = 24.0
#: Differences are clipped at this many standard deviations. The excess is kept as signal.
LIMIT = 12.0
#: The pilot's detail is compressed to within this many standard deviations.
CONTRAST = 16.0
INPUTS, CONDITIONS = 5 + len(NEIGHBOURS), 9 + len(NEIGHBOURS)


@dataclass(frozen=True)
class Frame:
    """A noisy frame and its pilot, of shape (colours, ..., Y, X) and without gaps."""

    noisy: np.ndarray
    pilot: np.ndarray
    stabiliser: Stabiliser
    #: Of each component: the noise that the stabiliser leaves in it, times the strength.
    levels: Sequence[float]
    #: Of each axis: the noise's correlation at distances 1 and 2, and the solver's spacing.
    correlations: Sequence[Sequence[float]]
    steps: Sequence[float]
    binning: int
    #: As in `Refinement`, or None for the weights of "refine-1", which lack that input.
    roughness: float | None

    def inputs(self, plane: tuple[int, ...], window: Region) -> "Inputs":
        """For a window (rows, columns) of one plane."""
        stabiliser, pilot = self.stabiliser, _part(self.pilot, plane, window)
        spreads = [c.spread(p) for c, p in zip(stabiliser.curves, pilot, strict=True)]
        sigmas = [c.unit * s for c, s in zip(stabiliser.curves, spreads, strict=True)]

        def standardised(differences: np.ndarray) -> np.ndarray:
            own = np.array([d / s for d, s in zip(differences, sigmas, strict=True)], np.float32)
            return self._per_level(mix(stabiliser.basis, own) if stabiliser.basis else own)

        averages = list(self._neighbours(plane))
        first = 4 + (self.roughness is not None)  # of the neighbours' inputs
        count = first + len(NEIGHBOURS) if any(averages) else 4 + bool(self.roughness)
        planes = np.zeros((len(pilot), count, *pilot.shape[1:]), np.float32)
        # The skewness of photon noise grows as counts fall. Only the first component, the
        # brightness, gets it: differences of colours are symmetric.
        planes[0, 0] = sum(c.bend / s for c, s in zip(stabiliser.curves, spreads, strict=True))
        planes[0, 0] /= len(pilot)
        residual = standardised(_part(self.noisy, plane, window) - pilot)
        planes[:, 1] = residual.clip(-LIMIT, LIMIT)
        stable = self._per_level(stabiliser.encode(pilot).astype(np.float32))
        blurred = blur(stable)
        for k, detail in enumerate([stable - blurred, blurred - low_pass(stable, 8)], 2):
            planes[:, k] = detail / (1 + abs(detail) / CONTRAST)
        if self.roughness:
            local = roughness(planes[:, 1] + stable) * np.float32(1 / self.roughness)
            planes[:, 4] = np.log(np.abs(low_pass(np.minimum(local, LIMIT), 8)) + 0.05)
        for k, others in enumerate(averages, first):
            if others:
                total = sum(w * (_part(self.noisy, at, window) - pilot) for at, w in others.items())
                planes[:, k] = standardised(np.asarray(total)).clip(-LIMIT, LIMIT)
        return Inputs(planes, self._conditions(averages), residual, sigmas)

    def _per_level(self, components: np.ndarray) -> np.ndarray:
        components /= np.array(self.levels, np.float32)[:, None, None]
        return components

    def _couplings(self) -> dict[int, float]:
        """The weight of each axis across planes in the neighbours' averages: 1/spacing²."""
        pixel, lengths = min(self.steps[-2:]), self.noisy.shape[1:-2]
        steps = {a: self.steps[a] / pixel for a, length in enumerate(lengths) if length > 1}
        weights = {a: step**-2 for a, step in steps.items() if step < FARTHEST}
        return {a: weight / sum(weights.values()) for a, weight in weights.items()}

    def _neighbours(self, plane: tuple[int, ...]) -> Iterator[dict[tuple[int, ...], float]]:
        """For each entry of NEIGHBOURS, the planes that exist and their weights."""
        for distances in NEIGHBOURS:
            weights = {
                (*plane[:a], plane[a] + d, *plane[a + 1 :]): share
                for a, share in self._couplings().items()
                for d in distances
                if 0 <= plane[a] + d < self.noisy.shape[1 + a]
            }
            yield {at: weight / sum(weights.values()) for at, weight in weights.items()}

    def _conditions(self, averages: list[dict[tuple[int, ...], float]]) -> np.ndarray:
        """Numbers that hold for a whole plane. The noise's correlations in Y and X come first."""
        shares, pixel = self._couplings().items(), min(self.steps[-2:])
        across = sum(share * self.correlations[a][0] for a, share in shares)
        distance = sum(share * math.log(self.steps[a] / pixel) for a, share in shares)
        noises = [math.hypot(*others.values()) for others in averages]
        own = [across, distance / 2, bool(shares), math.log2(self.binning) / 2, *noises]
        own += [] if self.roughness is None else [bool(self.roughness)]
        return np.array([*self.correlations[-2], *self.correlations[-1], *own], np.float32)


@dataclass(frozen=True)
class Inputs:
    """What the network takes. Its output is in the same units as `residual`."""

    #: (components, inputs, Y, X): the skew, the residual, the pilot's fine and coarse detail, the
    #: log of the local noise level if it is uneven, and any averages of NEIGHBOURS less the pilot.
    planes: np.ndarray
    conditions: np.ndarray
    residual: np.ndarray  # (components, Y, X), not clipped
    sigmas: Sequence[np.ndarray | float]  # of each colour, and negative if it is inverted


def roughness(planes: np.ndarray) -> np.ndarray:
    """The size of the finest variation at each pixel, which is mostly noise."""
    return np.abs(planes - blur(planes))


def _part(image: np.ndarray, plane: tuple[int, ...], window: Region) -> np.ndarray:
    index: tuple[slice | int, ...] = (slice(None), *plane, *window)
    return image[index]
