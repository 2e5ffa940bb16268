"""One frame's deconvolution.

The specimen does not end where the image does. So the frame is given a margin of missing data, in
which the solver is free to put whatever explains the light near the border.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from functools import lru_cache
from typing import NamedTuple, Self

import numpy as np

from ...core.memory import require_memory
from ...core.progress import Monitor
from ...core.types import Region
from ...solver.auxiliary import field_for
from ...solver.inverse import InverseProblem, filled, with_gaps
from ...solver.models import Model
from ...solver.operator_term import Light
from ...solver.operators import Operator, Separable
from ...solver.options import Options
from ...solver.problem import Solution, result_type
from ...steps.solve import Solve, described
from ..psf import PSF, Blur, Sampling
from .detector import Detector
from .unmeasured import Unmeasured

#: The share of a point's light that may land beyond the margin on one side, and beyond a halo.
BEYOND_MARGIN, BEYOND_HALO = 0.04, 0.01
#: The total light of a result may differ from that of its image by this share.
SLACK = 0.005
#: The limits of the factor that restores the total.
SCALES = 0.2, 2.0
#: The lower bound is relaxed if the smoothed frame falls this many σ below the background.
DIP = 8.0
SINGLE = np.dtype(np.float32)


@dataclass(frozen=True)
class Imaging:
    """A PSF on a grid. It is small to pickle, since each process samples it for itself."""

    psf: PSF
    sampling: Sampling
    #: The result is sought among images blurred by a Gaussian of this share of the PSF's core.
    softness: float = 0.0
    #: The factor on the PSF's width. It is below 1 if the image is sharper than the PSF allows.
    width: float = 1.0

    @property
    def blur(self) -> Blur:
        """The microscope's, with a sum of 1."""
        return _blurs(self)[0]

    @property
    def whole(self) -> Blur:
        """From the solver's unknown to the image."""
        return _blurs(self)[1]

    def softening(self, blur: Blur) -> Blur:
        """From the solver's unknown to the result, given the microscope's blur."""
        return Blur.gaussian([self.softness * core for core in blur.core])

    @property
    def depth_axis(self) -> int | None:
        letters = self.sampling.letters
        return letters.index("Z") if len(letters) == 3 else None

    def inside(self, shape: Sequence[int]) -> tuple[tuple[int, ...], Region]:
        """The shape of a frame with its margin, and where the frame lies in that."""
        from scipy.fft import next_fast_len

        blur, lengths, spans = self.whole, [], []
        margins = blur.reach(BEYOND_MARGIN)
        if not blur.profiles:  # opposite margins meet, and the PSF's core must not reach across
            cores = np.minimum(blur.reach(0), np.ceil(4 * np.array(blur.core)))
            margins = tuple(np.maximum(margins, cores).astype(int).tolist())
        for length, margin in zip(shape, margins, strict=True):
            padded = length + 2 * margin if length > 1 else 1
            lengths.append(padded if blur.profiles else next_fast_len(padded, real=True))
            first = (lengths[-1] - length) // 2
            spans.append(slice(first, first + length))
        return tuple(lengths), tuple(spans)

    def halo(self) -> float:
        """The overlap that tiles need, in smallest voxels."""
        spacing = self.sampling.spacing * (1 + (len(self.sampling.spacing) == 1))
        sides = zip(self.whole.reach(BEYOND_HALO), self.whole.core, spacing, strict=True)
        return 8 + max((tail + 5 * core) * size for tail, core, size in sides) / min(spacing)


@lru_cache(maxsize=8)
def _blurs(imaging: Imaging) -> tuple[Blur, Blur]:
    blur = imaging.psf.sampled(imaging.sampling)
    if not blur.profiles:
        kernel, axis, planes = blur.kernel, imaging.depth_axis, imaging.sampling.planes
        if kernel.min() < 0:
            raise ValueError("the PSF has negative values, which light cannot have")
        if axis is not None and planes is not None:
            beyond = max(kernel.shape[axis] // 2 - planes, 0)
            kernel = kernel.take(range(beyond, kernel.shape[axis] - beyond), axis)
        blur = Blur(kernel / kernel.sum())
    if imaging.width != 1:
        blur = blur.narrowed(imaging.width)
    return blur, blur.after(imaging.softening(blur)) if imaging.softness else blur


class Fit(NamedTuple):
    """A solved frame with its margin, in the units of `Detector.encode`."""

    solution: Solution  # of the solver's unknown
    observed: np.ndarray
    inside: Region
    operator: Operator
    unmeasured: list[Unmeasured]  # of each colour

    def predicted(self) -> np.ndarray:
        """What the image would be without noise."""
        blurred = [self.operator.forward(colour.copy()) for colour in self.solution.image]
        return np.array([colour[self.inside] for colour in blurred])

    def measured(self) -> np.ndarray:
        """The frame's light. At saturated points it is the prediction, and in padding NaN."""
        seen = self.observed[:, *self.inside]
        if any(masks.saturated.any() for masks in self.unmeasured):
            return np.where([masks.saturated for masks in self.unmeasured], self.predicted(), seen)
        return seen


@dataclass(frozen=True)
class Deconvolution:
    """The energy of one channel, and how to minimise it."""

    model: Model
    options: Options
    imaging: Imaging
    detectors: tuple[Detector, ...]  # of each colour
    masking: bool = False  # whether zero padding and saturated points count as missing
    #: The factors on each colour's light, which tiles must share. A whole frame finds its own.
    scales: tuple[float, ...] = ()

    @property
    def colours(self) -> int:
        return len(self.detectors)

    def bytes_per_point(self, itemsize: int, colours: int, dimensions: int) -> int:
        """For a frame that is as deep as its PSF. `fit` checks the exact amount."""
        return self._bytes_per_padded_point(dimensions) * (2 if dimensions == 3 else 1)

    def solve(
        self, image: np.ndarray, spacing: Sequence[float], threads: int, monitor: Monitor | None
    ) -> Solution:
        fit, dtype = self.fit(image, spacing, threads, monitor), result_type(image.dtype)
        solution, result = fit.solution, np.empty(image.shape, dtype)
        for k, (detector, seen) in enumerate(zip(self.detectors, fit.measured(), strict=True)):
            light = solution.image[k]
            if self.imaging.softness:
                light = Separable(self.imaging.softening(self.imaging.blur).profiles).forward(light)
            light = light[fit.inside]
            counted = np.where(np.isnan(seen), np.nan, light)
            scale = self.scales[k] if self.scales else scale_to(total(seen), counted)
            result[k] = detector.decode(scaled(light, scale), dtype)
        edges = solution.edges[fit.inside].astype(dtype)
        for k, (padding, saturated, _) in enumerate(fit.unmeasured):
            result[k][padding], edges[padding] = image[k][padding], 1
            if saturated.any():  # blurred again, the result must be at least as bright as that
                predicted = self.detectors[k].decode(fit.predicted()[k], dtype)
                result[k][saturated] += np.maximum(image[k] - predicted, 0)[saturated]
        solution = Solution(result, edges, solution.energy, solution.converged)
        return with_gaps(solution, ~np.isfinite(image))

    def fit(
        self, image: np.ndarray, spacing: Sequence[float], threads: int, monitor: Monitor | None
    ) -> Fit:
        blur = self.imaging.whole
        shape, inside = self.imaging.inside(image.shape[1:])
        needed = math.prod(shape) * self._bytes_per_padded_point(len(shape))
        require_memory(needed, "crop the PSF or the image")
        operator = blur.operator(shape, SINGLE, mirror=False)
        margins = [(span.start, n - span.stop) for span, n in zip(inside, shape, strict=True)]
        observed = np.full((len(image), *shape), np.nan, SINGLE)
        start, lights = np.empty_like(observed), []
        unmeasured = [Unmeasured.of(colour, len(shape), self.masking) for colour in image]
        for k, detector in enumerate(self.detectors):
            observed[k][inside] = detector.encode(image[k])
            observed[k][inside][unmeasured[k].ignored] = np.nan
            seen = observed[k][inside][None]
            start[k] = np.pad(filled(seen, np.isnan(seen))[0], margins, "symmetric")
            start[k] = operator.forward(start[k])  # noise that the PSF cannot pass must not seed it
            dip = float(start[k].min()) + DIP * math.sqrt(np.square(blur.kernel).sum())
            lights.append(Light(detector.bend, 0.0 if detector.firm else min(3 * dip, 0.0)))
            start[k] = lights[k].stabilised(start[k])
        problem = InverseProblem(self.model, self.options, blur.operator)
        solution = problem.invert(operator, observed, start, lights, spacing, threads, monitor)
        return Fit(solution, observed, inside, operator, unmeasured)

    def _bytes_per_padded_point(self, dimensions: int) -> int:
        auxiliary = field_for(self.model, self.options).most_fields(self.colours, dimensions)
        return SINGLE.itemsize * (8 * self.colours + auxiliary + 1)


@dataclass(frozen=True)
class Deconvolve(Solve):
    problem: Deconvolution

    @classmethod
    def of(cls, problem: Deconvolution) -> Self:
        return cls(problem, "The image was deconvolved", problem.imaging.halo())

    def describe(self) -> str:
        problem, imaging = self.problem, self.problem.imaging
        narrowed = f", narrowed to {imaging.width:.0%} of its width" * (imaging.width < 1)
        photons = any(detector.gain for detector in problem.detectors)
        backgrounds = ", ".join(f"{detector.background:.4g}" for detector in problem.detectors)
        softened = (
            " The result was sought among images smoothed by a Gaussian "
            f"{imaging.softness:g} times as wide as the PSF's core."
        )
        return (
            f"{self.purpose} with {imaging.psf.describe()}{narrowed}, by minimising a "
            f"{'shifted Poisson' if photons else 'least-squares'} misfit with an edge-preserving "
            f"penalty ({described(problem.model, problem.options)})."
            + softened * bool(imaging.softness)
            + " Any zero padding and saturated points were left out of the misfit."
            * problem.masking
            + f" The light above a background of {backgrounds} was scaled to keep its total."
        )


def scale_to(wanted: float, light: np.ndarray) -> float:
    """The factor nearest to 1 for which the sum of `scaled(light)` is within SLACK of `wanted`."""
    bright = total(np.maximum(light, 0))
    lacking = wanted - total(light)
    lacking -= np.clip(lacking, -SLACK * abs(wanted), SLACK * abs(wanted))
    return float(np.clip(1 + lacking / bright, *SCALES)) if bright else 1.0


def scaled(light: np.ndarray, scale: float) -> np.ndarray:
    """In place, with what is above the background multiplied by `scale`."""
    return np.multiply(light, scale, out=light, where=light > 0)


def total(values: np.ndarray) -> float:
    return float(np.sum(values, dtype=float, where=~np.isnan(values)))
