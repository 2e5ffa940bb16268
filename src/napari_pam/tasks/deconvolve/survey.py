"""What deconvolution learns about one channel before it chooses parameters."""

import math
from dataclasses import dataclass, replace
from functools import cached_property, reduce
from typing import Self

import numpy as np

from ...core.sampling import robust_range
from ...core.stack import Stack
from ...estimate.survey import Survey
from ...noise import Noise, estimate_noise
from ...solver.inverse import filled
from ...solver.operator_term import Light
from ...solver.operators import power_spectrum
from ..psf import Blur
from ..psf.bead import neighbourhood_means
from .detector import Detector, check_scale
from .unmeasured import Unmeasured

#: The points that are sampled from a channel, and those in one block of an image and a volume.
SAMPLE, BLOCK, VOLUME_BLOCK = 1 << 20, 1 << 14, 1 << 16
#: The least noise that is assumed, as a share of the range. No PSF is known better than that.
QUIETEST = 1e-3
#: The shares of the points that count as the darkest, and as dark.
DARKEST, DARK = 0.01, 0.05
#: The logarithms of the stiffnesses that are tried on the spectrum.
STIFFNESSES = np.arange(-12, 6, 0.125)


@dataclass(frozen=True)
class BlurredSurvey(Survey):
    """Samples of one channel, and the camera that took them."""

    power: np.ndarray  # the PSF's, at each frequency of a block's cosine transform
    detectors: tuple[Detector, ...]  # of each colour
    grain: np.ndarray  # the noise's power at each frequency, in units of the detectors' variance
    saturated: bool  # whether any of the samples were

    @classmethod
    def measure(
        cls, stack: Stack, channel: int, blur: Blur, sigma: float | None, background: float | None
    ) -> Self:
        """With `sigma`, the noise is taken to be white and of that size."""
        points = VOLUME_BLOCK if stack.layout.dimensions == 3 else BLOCK
        survey = Survey.of(stack, channel, points, SAMPLE // points)
        unmeasured = [Unmeasured.of(colour, colour.ndim - 1) for colour in survey.blocks]
        field = np.where([m.ignored & ~m.padding.all() for m in unmeasured], np.nan, survey.blocks)
        check_scale(survey.blocks, background, noise=sigma)
        survey = replace(survey, blocks=field).close_up()
        power = power_spectrum(blur.kernel, field.shape[2:])
        noises = [
            Noise(sigma) if sigma else estimate_noise(colour).straightened()
            for colour in survey.blocks
        ]
        # Only the noise at the frequencies that the PSF passes can be taken for signal.
        grain = _noise_spectrum(max(noises, key=lambda noise: noise.sigma), power.shape)
        passed = float(np.average(grain, weights=np.sqrt(power)))
        least = 0.0 if sigma else QUIETEST * robust_range(survey.blocks[..., ::3])[1]

        detectors = []
        for colour, noise in zip(field, noises, strict=True):
            level = _background(colour, blur, noise) if background is None else background
            noise = noise.scaled(math.sqrt(passed)) if noise.sigma > least else Noise(least)
            detectors.append(Detector.of(noise, level, firm=background is not None))
        saturated = any(masks.saturated.any() for masks in unmeasured)
        samples = survey.blocks, survey.specimen, survey.spacing
        return cls(*samples, power, tuple(detectors), grain / passed, saturated)

    def in_units_of(self, unit: float) -> tuple[Detector, ...]:
        """Detectors for plain least squares on the intensities over `unit`."""
        check_scale(self.blocks, None, data_range=unit)
        return tuple(replace(detector, noise=unit, gain=0.0) for detector in self.detectors)

    @cached_property
    def stabilised(self) -> np.ndarray:
        """The blocks with a noise of 1 everywhere, and without gaps."""
        pairs = zip(self.detectors, self.blocks, strict=True)
        stable = np.array([Light(d.bend, -math.inf).stabilised(d.encode(c)) for d, c in pairs])
        return filled(stable, np.isnan(stable))

    def linear_fit(self) -> tuple[float, float]:
        """The likeliest stiffness of a quadratic penalty, and the share of frequencies it keeps.

        Under that penalty the image's spectrum is the noise's plus power/(stiffness·frequency²).
        """
        from scipy import fft

        axes = range(2, self.blocks.ndim)
        spectrum = np.square(fft.dctn(self.stabilised, axes=axes, norm="ortho")).mean((0, 1), float)
        along = zip(spectrum.shape, self.spacing, strict=True)
        curvature = reduce(np.add.outer, [(2 - 2 * np.cos(_angles(n))) / h**2 for n, h in along])
        if spectrum.size == 1:
            return 1.0, 1.0
        # Frequencies are binned by their ratio of signal to noise.
        grain = self.grain.ravel()[1:]
        gains = np.maximum(self.power.ravel()[1:] / curvature.ravel()[1:] / grain, 1e-12)
        _, bins, counts = np.unique(np.round(8 * np.log(gains)), False, True, True)
        gains, seen = (np.bincount(bins, x) / counts for x in (gains, spectrum.ravel()[1:] / grain))
        expected = 1 + gains / np.exp(STIFFNESSES)[:, None]
        best = np.argmin(np.sum(counts * (np.log(expected) + seen / expected), axis=1))
        kept = np.average(1 - 1 / expected[best], weights=counts)
        return math.exp(STIFFNESSES[best]), float(kept)


def _angles(length: int) -> np.ndarray:
    return np.pi * np.arange(length) / length


def _noise_spectrum(noise: Noise, shape: tuple[int, ...]) -> np.ndarray:
    """The power spectrum of unit noise, at the frequencies of a cosine transform."""
    if not noise.spectrum:
        return np.ones(shape)
    return np.maximum(noise.spectrum.power([_angles(length) for length in shape]), 0.02)


def _background(blocks: np.ndarray, blur: Blur, noise: Noise) -> float:
    """The level of an image where it has no light of its own: the camera's offset, and any glow.

    It is the mean of the darkest points, less the stray light that the PSF spreads into them.
    That is estimated from how fast the image brightens around them.
    """
    present = np.isfinite(blocks)
    if not present.any():
        return 0.0
    blocks = filled(blocks[None], ~present[None])[0]
    sizes = (1, *(5 if length > 4 else 1 for length in blocks.shape[1:]))
    around = neighbourhood_means(blocks, sizes)
    operator = blur.operator(blocks.shape[1:], blocks.dtype)
    again = np.array([operator.forward(block.copy()) for block in blocks])
    cuts = np.quantile(around[present], [DARKEST, DARK])
    deviation = math.sqrt(noise.variance(cuts)[0])
    # Local means within three standard errors of the darkest count as equally dark.
    cuts = np.maximum(cuts, cuts[0] + 3 * deviation / math.sqrt(math.prod(sizes)))
    darkest, dark = (present & (around <= cut) for cut in cuts)
    level = float(blocks[darkest].mean())
    near = blocks[dark].mean()
    stray = 2 * max(near - level, 0) + max(again[dark].mean() - near, 0)
    # Too high a level would cut light off, whereas a slightly low one costs nothing.
    margin = deviation * (0.15 + 3 / math.sqrt(darkest.sum()))
    # The offset lies above the level at which photon noise would vanish, and hardly below zero.
    noiseless = noise.dark - noise.floor**2 / noise.gain if noise.gain else -math.inf
    least = max(noiseless - margin, 0.0 if level > -deviation else -math.inf)
    return float(max(level - stray - margin, min(least, level)))
