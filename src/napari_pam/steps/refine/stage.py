"""Applying the network to a frame, window by window."""

import math
import threading
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from itertools import count, product

import numpy as np

from ...core import checks
from ...core.threads import thread_map
from ...core.types import Region
from ...execution.tiles import Tile
from ...nn.network import STRIDE, Network
from ...noise import Noise
from ...noise.stabiliser import Stabiliser
from ...solver.loading import fill_gaps
from ..scales import blur, low_pass
from .inputs import LIMIT, NEIGHBOURS, Frame

#: The weights that ship. Stored settings name theirs, so none is ever changed or removed.
VERSIONS = ("unet-1",)
LATEST = VERSIONS[-1]
#: How far the network looks, as far as it matters, within a plane and across planes.
HALO, DEPTH = 48, max(map(max, NEIGHBOURS))
#: The longest side of a window, without its halo.
WINDOW = 1024
#: What the stage takes from or adds to the mean is given back over about this many pixels.
MEAN_SCALE = 32
#: Windows and tiles that begin on a multiple of this agree with one another.
GRID = math.lcm(STRIDE, MEAN_SCALE)
#: Where the solver took away less than this share of the noise, as in padding, nothing is done.
UNTOUCHED = 0.005


@dataclass(frozen=True)
class Refinement:
    """The weights, and the noise that they are to remove."""

    weights: str
    stabiliser: Stabiliser
    levels: tuple[float, ...]  # of each stabilised component, times the strength
    share: float = 0.0  # as in `Noise`
    grain: tuple[float, ...] = ()
    #: The share of its correction that is applied. Told of more or less noise, it sees the truth.
    amount: float = 1.0
    #: A correction whose local mean square is under this many variances of the noise is dropped.
    evidence: float = 0.0

    def __post_init__(self) -> None:
        checks.number("amount", self.amount)
        checks.number("evidence", self.evidence, zero=True)
        checks.choice("weights", self.weights, VERSIONS)
        for k, level in enumerate(self.levels):
            checks.number(f"levels[{k}]", level)
        if len(self.levels) != (colours := self.stabiliser.colours):
            raise checks.BadValue("levels", f"must have an entry for each of {colours} colour(s)")

    def frame(
        self, noisy: np.ndarray, pilot: np.ndarray, steps: Sequence[float], binning: int
    ) -> Frame:
        """Missing points agree with the pilot, which goes on from its nearest value."""
        if np.isnan(pilot).any() and (missing := np.isnan(pilot).any(axis=0)).any():
            pilot = fill_gaps(pilot, missing)
            noisy = np.where(missing, pilot, noisy)
        noise = Noise(1.0, share=self.share, grain=self.grain)
        correlations = noise.correlations(len(steps))
        return Frame(noisy, pilot, self.stabiliser, self.levels, correlations, steps, binning)

    def apply(
        self,
        frame: Frame,
        out: np.ndarray,
        wanted: Region,
        threads: int,
        tell: Callable[[float], None],
    ) -> None:
        """Put the `wanted` region in `out`. `tell` is told the share done, and may raise."""
        spans = [range(*span.indices(n)) for span, n in zip(wanted, out.shape[1:], strict=True)]
        parts = list(product(product(*spans[:-2]), _windows(spans[-2:], out.shape[-2:])))
        side_by_side = threads if len(parts) >= 2 * threads else 1
        own, finished, done = threading.local(), count(1), 0.0

        def refine(part: tuple[tuple[int, ...], Tile]) -> None:
            nonlocal done
            plane, window = part
            inputs = frame.inputs(plane, window.outer)
            rows, columns = inputs.residual.shape[1:]
            padding = [(0, 0), (0, 0), (0, -rows % STRIDE), (0, -columns % STRIDE)]
            planes = inputs.planes
            if rows % STRIDE or columns % STRIDE:
                planes = np.pad(planes, padding, "reflect")
            if getattr(own, "shape", None) != planes.shape:
                own.shape, own.network = planes.shape, None  # the old maps go first
                own.network = Network(self.weights, planes.shape[1:], threads // side_by_side)
            answers = [own.network(p, inputs.conditions, lambda: tell(done)) for p in planes]
            change = np.array(answers)[:, :rows, :columns]
            change += inputs.residual - inputs.residual.clip(-LIMIT, LIMIT)
            if self.evidence:
                change *= (blur(blur(change**2)) / self.evidence - 1).clip(0, 1)
            change *= np.array(self.levels, np.float32)[:, None, None]

            at = plane + window.outer
            for k, colour in enumerate(self.stabiliser.unmix(change)):
                pilot, sigma = frame.pilot[k][at], inputs.sigmas[k]
                removed, step = frame.noisy[k][at] - pilot, colour.astype(out.dtype) * sigma
                gate = np.minimum(blur(abs(removed)) / (UNTOUCHED * sigma), 1)
                step *= gate
                lost = low_pass(removed - step, MEAN_SCALE)
                if gate.min() < 1:
                    lost *= gate / np.maximum(low_pass(gate, MEAN_SCALE), 0.05)
                step = (step + lost) * self.amount
                out[k][plane + window.inner] = (pilot + step)[window.trim]
            done = next(finished) / len(parts)

        thread_map(refine, parts, side_by_side)


def _windows(wanted: Sequence[range], shape: Sequence[int]) -> list[Tile]:
    """Windows of about equal size on the wanted rows and columns, which begin on the GRID."""
    sides = []
    for span, length in zip(wanted, shape, strict=True):
        size = GRID * math.ceil(len(span) / math.ceil(len(span) / WINDOW) / GRID)
        pieces = []
        for start in span[::size]:
            stop, first = min(start + size, span.stop), max(start - HALO, 0) // GRID * GRID
            outer = slice(first, min(stop + HALO, length))
            pieces.append((outer, slice(start, stop), slice(start - first, stop - first)))
        sides.append(pieces)
    return [Tile(*zip(*pair, strict=True)) for pair in product(*sides)]
