"""What denoising learns about one channel before it chooses parameters."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Self

import numpy as np

from ...core.sampling import robust_range
from ...core.stack import Stack
from ...estimate.scales import bin_planes, blur
from ...estimate.survey import Survey
from ...noise import Noise, estimate_noise
from ...noise.estimate import between_frames, is_inverted
from ...noise.spikes import Spikes
from ...noise.stabiliser import Curve, Stabiliser
from ...solver.loading import fill_gaps
from ...solver.transform import mix

#: The points that are sampled from a channel, and those in one block, by its number of axes.
SAMPLE, BLOCK = 1 << 18, {3: 1 << 13, 4: 1 << 14}
PLANE_BLOCK = 1 << 12
#: If frames differ by less than this fraction of one frame's estimate, that included detail.
BETWEEN_FRAMES = 0.85


@dataclass(frozen=True)
class NoisySurvey(Survey):
    """Samples of one channel, its noise, and the transform that stabilises it."""

    present: np.ndarray  # (blocks, *spatial): False at the gaps, which `blocks` has filled
    noises: tuple[Noise, ...]  # of each colour
    stabiliser: Stabiliser
    #: Of each stabilised component: the weight of its data term, and the noise that is left in it.
    weights: tuple[float, ...] = (1.0,)
    levels: tuple[float, ...] = (1.0,)
    spikes: Spikes | None = None
    temporal: bool = False  # whether the blocks' first axis is time
    #: Whether the noise was given or seen between frames, so that detail cannot have passed for it.
    certain: bool = False

    @classmethod
    def measure(cls, stack: Stack, channel: int, sigma: float | None, fill: bool = False) -> Self:
        """Sample a channel. With `sigma`, its noise is taken to be white and of that size.

        With `fill`, hot pixels are looked for and left out.
        """
        sample = _sample(stack, channel)
        blocks = sample.blocks

        def measure() -> tuple[tuple[Noise, ...], bool]:
            return (
                ((Noise(sigma),) * len(blocks), True) if sigma else _measure(stack, channel, blocks)
            )

        noises, certain = measure()
        spikes = None
        if fill and any(noise.sigma for noise in noises):
            spikes = Spikes.of(blocks, noises)
            if spikes.share:  # they bias the estimate (1.4 dB)
                blocks = spikes.fill(blocks, noises)[0]
                noises, certain = measure()
        present = np.isfinite(blocks).all(axis=0)
        filled = blocks if present.all() else fill_gaps(blocks, ~present)
        survey = cls(filled, sample.specimen, sample.spacing, present, (), Stabiliser(()))
        survey = replace(survey, spikes=spikes, temporal=stack.layout.temporal, certain=certain)
        return survey.assuming(noises, known=bool(sigma))

    def assuming(self, noises: tuple[Noise, ...], known: bool = False) -> Self:
        """With this noise, and the transform that stabilises it."""
        blocks = self.blocks
        ranges = [robust_range(colour.ravel()[:: colour.size // 8191 + 1]) for colour in blocks]
        # A colour without noise, such as an empty one, must not dwarf the others.
        least = max(noise.sigma for noise in noises) / 8
        inverted = is_inverted(blocks)
        curves = tuple(
            Curve.of(noise if noise.sigma >= least else Noise(least), *span, inverted)
            for noise, span in zip(noises, ranges, strict=True)
        )

        survey = replace(self, noises=noises, stabiliser=Stabiliser(curves))
        return survey._with_colour_basis(known) if len(blocks) > 1 else survey

    @property
    def noise(self) -> Noise:
        """That of the noisiest colour."""
        return max(self.noises, key=lambda noise: noise.sigma)

    def _with_colour_basis(self, known: bool) -> Self:
        """Turn the colours onto their principal axes, and smooth the weaker ones more (1.6 dB).

        Detail gathers in the first component, whose edges then guide the others.
        """
        stable = self.stabiliser.encode(self.blocks)
        changes = np.diff(stable, axis=1 + mosaic_axis(stable))
        changes = changes.reshape(len(stable), -1)
        basis = np.linalg.eigh(changes @ changes.T)[1].T[::-1]
        basis[0] *= np.copysign(1, basis[0].sum())  # the brightness, and not its negative (0.1 dB)
        components = mix(basis, stable)

        levels = np.ones(len(stable))
        if not known:  # the colours may share their noise, as in a grey picture stored as RGB
            masked = np.where(self.present, components, np.nan)
            own = [estimate_noise(c.reshape(-1, *c.shape[1:][-3:])).sigma for c in masked]
            levels = np.array(own) / (np.sqrt(np.mean(np.square(own))) or 1)
        # As in a Wiener filter, the data count in proportion to their signal-to-noise ratio.
        clarity = np.array([_detail(c) for c in components]) / np.maximum(levels, 0.05) ** 2
        weights = np.clip(clarity / clarity[0], 0.02, 1) if clarity[0] else np.ones(len(stable))
        return replace(
            self,
            stabiliser=replace(self.stabiliser, basis=tuple(map(tuple, basis.tolist()))),
            weights=tuple(weights.tolist()),
            levels=tuple(levels.tolist()),
        )

    @cached_property
    def empty(self) -> bool:
        """Whether the samples show nothing but noise, at any scale.

        The noise model must explain all their variance, but that is not enough, since it may have
        taken a specimen for noise. In a blank, the variance of binned planes also falls in step
        with the bins' volume, and a blurred plane has no peak above six standard deviations.
        """
        sides = [n for n in (4, 8, 16, 32) if n <= min(self.blocks.shape[-2:])]
        if len(sides) < 3 or self.blocks[0].size < 32 * sides[-1] ** 2:
            return False
        for colour, noise in zip(self.blocks, self.noises, strict=True):
            if not colour.var() < 1.4 * noise.sigma**2:
                return False
            powers = [bin_planes(colour, side).var() * side**2 for side in sides]
            if colour.ndim > 3:
                powers.append(bin_planes(colour, 4).mean(axis=-3).var() * 16 * colour.shape[-3])
            blurred = blur(blur(colour - colour.mean()))[..., 2:-2, 2:-2]
            if max(powers) > (1.6 + 2 * noise.correlation) * min(powers):
                return False
            if np.abs(blurred).max() > 6 * blurred.std():
                return False
        return True

    def representatives(self, count: int) -> tuple[np.ndarray, np.ndarray]:
        """`count` blocks, drawn in proportion to their noise variance (0.2 dB), and those odds."""
        if len(self.present) <= count:
            return np.arange(len(self.present)), np.ones(len(self.present))
        values = self.blocks[0].reshape(len(self.present), -1)[:, ::7]
        odds = self.noises[0].variance(values).mean(axis=1)
        odds = odds / odds.mean() if odds.min() > 0 else np.ones(len(values))
        chosen = self.draw(count, values.std(axis=1), odds)
        return chosen, odds[chosen]

    def keeping_mean(self, solve: Callable[[np.ndarray], np.ndarray]) -> Stabiliser:
        """The stabiliser, with the lift that keeps the samples' mean through `solve` (1.5 dB)."""
        # Photon noise loses several per cent, and four blocks would leave an error of one.
        bent = any(curve.bend for curve in self.stabiliser.curves)
        chosen, _ = self.representatives(len(self.present) if bent else 4)
        # Smoothing across a seam would count as a loss, so each block gets a mirrored rim.
        rims = [
            (4, 4) if a == 1 + mosaic_axis(self.blocks) else (0, 0) for a in range(self.blocks.ndim)
        ]
        image = mosaic(np.pad(self.blocks[:, chosen], rims, "symmetric"))
        present = mosaic(np.pad(self.present[None, chosen], rims))[0]
        stable = solve(image).astype(float)  # the offset may be large
        curves = []
        for curve, x, z in zip(
            self.stabiliser.curves, image, self.stabiliser.unmix(stable), strict=True
        ):
            lost = np.sum(x - replace(curve, lift=0.0).decode(z), where=present) / curve.unit
            lifted = np.clip(curve.then.decode(z) if curve.then else z, 0, 1)
            lift = float(lost / max(np.sum(lifted, where=present), 1))
            most = 0.1 + abs(curve.bend)  # hot pixels or a poor sample can give absurd values
            curves.append(replace(curve, lift=min(max(lift, -most), most)))
        return replace(self.stabiliser, curves=tuple(curves))


def _sample(stack: Stack, channel: int) -> Survey:
    points = BLOCK.get(stack.layout.dimensions, PLANE_BLOCK)
    return Survey.of(stack, channel, points, SAMPLE // points)


def _measure(stack: Stack, channel: int, blocks: np.ndarray) -> tuple[tuple[Noise, ...], bool]:
    """The noise of each colour, and whether it came from differences between frames (11 dB)."""
    temporal, movie = stack.layout.temporal, stack.led_by("TZ")
    certain = False
    noises = [estimate_noise(c.reshape(-1, *c.shape[1 + temporal :])) for c in blocks]
    if movie.layout.temporal and movie.layout.frame_shape[0] > 1:
        for k, colour in enumerate(blocks if temporal else _sample(movie, channel).blocks):
            # Differences would hide that counts are sparse, and underestimate the noise (1.2 dB).
            sparse = noises[k].sigma and np.mean(colour == np.fmin.reduce(colour, axis=None)) > 0.25
            changing = between_frames(colour) if colour.shape[1] > 1 and not sparse else Noise(0.0)
            if not noises[k].sigma or 0 < changing.sigma < BETWEEN_FRAMES * noises[k].sigma:
                noises[k], certain = changing, changing.sigma > 0
    return tuple(noises), certain


def mosaic_axis(blocks: np.ndarray) -> int:
    """Along which axis of their mosaic blocks of shape (colours, blocks, *spatial) are joined."""
    return 1 + int(np.argmax(blocks.shape[2:]))


def mosaic(blocks: np.ndarray) -> np.ndarray:
    """Some blocks as one image of shape (colours, *spatial)."""
    return np.concatenate(blocks.swapaxes(0, 1), axis=mosaic_axis(blocks))


def _detail(blocks: np.ndarray) -> float:
    """The power of the signal at a few pixels' distance. White noise cancels out of it."""
    axis = 1 + int(np.argmax(blocks.shape[1:]))
    lines = np.moveaxis(blocks, axis, 0)
    if len(lines) < 5:
        return 0.0
    far, near = (np.square(lines[lag:] - lines[:-lag]).mean() for lag in (4, 2))
    return max(float(far - near), 0.0)
