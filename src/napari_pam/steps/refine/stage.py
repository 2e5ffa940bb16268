"""Applying the refinement's network to a frame."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np

from ...core import checks
from ...core.schema import optional
from ...core.types import Region
from ...estimate.scales import blur, low_pass
from ...nn import Runner, Window, each_window, shipped
from ...noise.stabiliser import Stabiliser
from ...solver.loading import fill_gaps
from .inputs import LIMIT, NEIGHBOURS, Frame

#: The weights that ship. Stored settings name theirs, so none is ever changed or removed.
VERSIONS = ("unet-1", "unet-2")
LATEST = VERSIONS[-1]
#: The overlap that tiles need, within a plane and across planes.
HALO, DEPTH = 48, max(map(max, NEIGHBOURS))
#: Planes with a shorter side are not refined.
LEAST_SIDE = 8
#: The input's mean is restored over about this many pixels. That filter bins the plane, so
#: windows and tiles agree with one another only if they begin on a multiple of it.
GRID = 32
#: The correction fades out where the solver changed the input by less than this many standard
#: deviations of the noise: such places, like padding, have no noise.
UNTOUCHED = 0.005


@dataclass(frozen=True)
class Refinement:
    """The weights, and the noise that they are to remove."""

    weights: str
    stabiliser: Stabiliser
    levels: tuple[float, ...]  # of each stabilised component, times the strength
    #: For "unet-1", the correlation along each axis is share·grain^(lag²).
    share: float = 0.0
    grain: tuple[float, ...] = ()
    #: Scales the correction. The network itself always gets the noise level in `levels`.
    amount: float = 1.0
    #: A correction whose local mean square is under this many variances of the noise is dropped.
    evidence: float = 0.0
    #: For later weights, the noise's correlation at lags 1 and 2 along the last axes.
    correlations: tuple[tuple[float, ...], ...] = optional((), since=3)
    #: If the noise depends on the position, the mean of its `roughness` at the usual level. The
    #: network is then shown the local level, which is measured against this.
    roughness: float = optional(0.0, since=3)

    def __post_init__(self) -> None:
        checks.number("amount", self.amount)
        checks.number("evidence", self.evidence, zero=True)
        checks.number("roughness", self.roughness, zero=True)
        if any(len(lags) != 2 for lags in self.correlations):
            raise checks.BadValue("correlations", "must have two entries for each axis")
        checks.choice("weights", self.weights, VERSIONS)
        for k, level in enumerate(self.levels):
            checks.number(f"levels[{k}]", level)
        if len(self.levels) != (colours := self.stabiliser.colours):
            raise checks.BadValue("levels", f"must have an entry for each of {colours} colour(s)")

    def frame(
        self, noisy: np.ndarray, pilot: np.ndarray, steps: Sequence[float], binning: int
    ) -> Frame:
        """The network's view of an image. Missing points take the pilot's nearest value."""
        if np.isnan(pilot).any() and (missing := np.isnan(pilot).any(axis=0)).any():
            pilot = fill_gaps(pilot, missing)
            noisy = np.where(missing, pilot, noisy)
        known = self.correlations or [(self.share * r, self.share * r**4) for r in self.grain]
        lags = [*[(0.0, 0.0)] * len(steps), *known][-len(steps) :]
        roughness = None if self.weights == "unet-1" else self.roughness
        return Frame(noisy, pilot, self.stabiliser, self.levels, lags, steps, binning, roughness)

    def apply(
        self,
        frame: Frame,
        out: np.ndarray,
        wanted: Region,
        threads: int,
        tell: Callable[[float], None],
    ) -> None:
        """Put the `wanted` region in `out`. `tell` is told the share done, and may raise."""

        def refine(window: Window, run: Runner) -> None:
            inputs = frame.inputs(window.plane, window.outer)
            change = np.concatenate([run(planes, inputs.conditions) for planes in inputs.planes])
            change += inputs.residual - inputs.residual.clip(-LIMIT, LIMIT)
            if self.evidence:
                change *= (blur(blur(change**2)) / self.evidence - 1).clip(0, 1)
            change *= np.array(self.levels, np.float32)[:, None, None]

            at = window.plane + window.outer
            for k, colour in enumerate(self.stabiliser.unmix(change)):
                pilot, sigma = frame.pilot[k][at], inputs.sigmas[k]
                step = _keep_mean(
                    colour.astype(out.dtype) * sigma, frame.noisy[k][at] - pilot, sigma
                )
                out[k][window.plane + window.inner] = (pilot + step * self.amount)[window.trim]

        network, shape = shipped(self.weights), out.shape[1:]
        each_window(network, shape, refine, wanted=wanted, grid=GRID, threads=threads, tell=tell)


def _keep_mean(step: np.ndarray, removed: np.ndarray, sigma: np.ndarray | float) -> np.ndarray:
    """The correction `step`, only where there is noise, and with the local mean of `removed`.

    That is the input less the pilot, so the result keeps the input's local mean.
    """
    gate = np.minimum(blur(abs(removed)) / (UNTOUCHED * np.abs(sigma)), 1)
    step *= gate
    lost = low_pass(removed - step, GRID)
    if gate.min() < 1:
        lost *= gate / np.maximum(low_pass(gate, GRID), 0.05)
    return step + lost
