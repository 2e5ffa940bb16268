"""A data term with an operator, as a sequence of plain ones.

For any diagonal Γ ⪰ A*A, the misfit ½‖Au − f‖² lies below the parabola ½‖u − g‖² in the metric Γ
that touches it at the current u, where g = u − Γ⁻¹A*(Au − f). So the loop is handed g and Γ, and
whatever lowers its energy lowers the true one.
"""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np

from ..core.progress import CancelCheck
from ..core.threads import thread_map
from ..kernels import inverse
from ..kernels.binding import Field, Kernel, bind
from .data_term import ETA, Component, DataTerm
from .grid import Grid
from .loading import View
from .operators.base import Mapper, Operator, slabs
from .options import Options
from .program import Program, Stage, Stages

#: Above this many points, one product with the operator takes long enough for someone to cancel.
LARGE = 1 << 21
#: A step that raises the energy is tried so many times, ever shorter.
ATTEMPTS = 6
#: Momentum makes the energy fall unevenly, so the stop rule averages over so many iterations.
PATIENCE = 8
#: Within this many deviations of the noise from zero, a step no longer shrinks with the intensity.
DARK = 3.0


@dataclass(frozen=True)
class Light:
    """Says that an image stays above `floor`, and that a mean m > 0 has the variance 1 + bend·m.

    The unknown is then the Anscombe transform of the intensity, in which the penalty means the
    same at every brightness. Steps grow with the intensity as Richardson-Lucy's do, which is much
    faster under a wide PSF, but follows from no strict bound.
    """

    bend: float
    floor: float = 0.0  # not positive

    @property
    def haste(self) -> float:
        return max(self.bend, 1 / DARK)

    def stabilised(self, intensity: np.ndarray) -> np.ndarray:
        root = np.sqrt(1 + self.bend * np.maximum(intensity, 0))
        return 2 * np.maximum(intensity, self.floor) / (1 + root)

    def weights(self, observed: np.ndarray) -> np.ndarray:
        """Those for `Operator.bound`: (1 + haste·m)/variance, with the data in place of m."""
        mean = np.maximum(observed, 0)
        return np.nan_to_num((1 + self.haste * mean) / (1 + self.bend * mean), copy=False)


@dataclass(eq=False)
class _Part:
    """One component as the operator sees it, and the fields of its parabola."""

    observed: np.ndarray  # NaN is missing
    work: np.ndarray  # in the shape of the unknown
    light: Light | None
    bound: Field
    gamma: Field
    last: Field | None  # where the sweeps ended the last time, for momentum

    @property
    def bend(self) -> float:
        return self.light.bend if self.light else 0.0


class OperatorTerm(DataTerm):
    """The misfit of Au to the `observed` components. It starts from `image`, and works in it."""

    def __init__(
        self,
        operator: Operator,
        observed: Sequence[np.ndarray],
        image: np.ndarray,
        lights: Sequence[Light],
        spacing: Sequence[float],
        options: Options,
        threads: int,
    ) -> None:
        self._view = View(image.shape[1:], spacing)
        grid = Grid(self._view.of(image).shape[1:], self._view.spacing, image.dtype)
        super().__init__(grid, (1.0,) * len(image))
        self._operator, self._threads = operator, threads
        self.has_momentum = options.accelerate
        self.patience = PATIENCE if options.accelerate else 1
        self._guarded = bool(lights) or options.accelerate
        self._momentum = Field(np.zeros(1, grid.real))
        self._saved: list[tuple[np.ndarray, np.ndarray]] = []
        self._streak = 0  # steps since momentum last failed
        self._stalled = False
        self._energy: float | None = None

        each, stages = self._mapper(lambda: None), []
        self._parts: dict[Component, _Part] = {}
        for k, component in enumerate(self.components):
            light, data = lights[k] if lights else None, observed[k]
            component.floor = light.floor if light else None
            weights = np.empty_like(data)
            for slab in slabs(data.shape):
                weights[slab] = light.weights(data[slab]) if light else np.isfinite(data[slab])
            bound = operator.bound(weights, each).reshape(image.shape[1:])
            last = grid.field() if options.accelerate else None
            part = _Part(data, image[k], light, grid.field(), grid.field(), last)
            self._parts[component] = part
            self._store(bound, part.bound)
            self._store(image[k], component.f)
            # Far inside a gap nothing is measured, and Γ would be zero.
            least = ETA * (1.0 if light else float(bound.max()) or 1.0)
            numbers = part.bend, light.haste if light else 0.0, least, ETA * options.proximal
            fields = component.f, part.gamma, component.u, part.bound
            stages.append(Stage(inverse.majorise, (*fields, *numbers)))
        self._majorise = Program(grid, stages)

    def diagonal(self, component: Component, proximal: bool) -> Field:
        return self._parts[component].gamma

    def after_sweeps(self, component: Component, proximal: bool) -> Stages:
        if last := self._parts[component].last:
            floor = -math.inf if component.floor is None else component.floor
            yield Stage(inverse.extrapolate, (component.u, last, self._momentum, floor))

    def remember(self, fields: Sequence[Field]) -> None:
        state = [*(component.u for component in self.components), *fields]
        self._saved = [(x.values, np.empty_like(x.values)) for x in state if self._guarded]

    def advance(
        self, program: Program, threads: int, times: int, check_cancel: CancelCheck
    ) -> list[float]:
        each = self._mapper(check_cancel)

        def attempt() -> float:
            return program.run(threads, 1, check_cancel)[0] + self._misfit(each)

        energies = []
        for _ in range(times):
            if self._energy is None:
                self._energy = attempt()
            elif not self._stalled:
                self._linearise(each)
                self._energy = self._descend(attempt, self._energy) if self._guarded else attempt()
            energies.append(self._energy)
        return energies

    def intensity(self, component: Component) -> np.ndarray:
        """The current u, in the array that the term works in."""
        part = self._parts[component]
        self.fetch(component.u, part.work)
        if part.bend:
            self._pointwise(inverse.to_intensity, [part.work], part.bend)
        return part.work

    def fetch(self, field: Field, image: np.ndarray) -> None:
        turned = self._view.of(image[None])

        def copy(slab: slice) -> None:
            turned[:, slab] = self.grid.fetch(slab, field)

        self.grid.for_slabs(copy, self._threads)

    def _descend(self, attempt: Callable[[], float], energy: float) -> float:
        """Take a step that does not raise the energy: with momentum, without, or ever shorter."""
        for values, copy in self._saved:
            np.copyto(copy, values)
        for _ in range(ATTEMPTS):
            momentum = self._streak / (self._streak + 3)
            self._momentum.values[0] = momentum
            if (lower := attempt()) <= energy:
                self._streak += self.has_momentum
                return lower
            for values, copy in self._saved:
                np.copyto(values, copy)
            if not momentum:
                self._halve_step()
            self._streak = 0
        self._stalled = True  # what is left to gain is lost in rounding
        return energy

    def _halve_step(self) -> None:
        for component, part in self._parts.items():
            part.gamma.values *= 2
            component.f.values += component.u.values
            component.f.values /= 2

    def _misfit(self, each: Mapper) -> float:
        """The data term at the current u. Its derivatives in Au are kept for `_linearise`."""
        self._slopes = [self._operator.forward(self.intensity(c), each) for c in self.components]
        pairs = zip(self._slopes, self._parts.values(), strict=True)
        return sum(self._pointwise(inverse.misfit, [m, p.observed], p.bend) for m, p in pairs)

    def _linearise(self, each: Mapper) -> None:
        for slopes, (component, part) in zip(self._slopes, self._parts.items(), strict=True):
            self._store(self._operator.adjoint(slopes, each).reshape(part.work.shape), component.f)
        self._majorise.run(self._threads)

    def _store(self, image: np.ndarray, field: Field) -> None:
        turned = self._view.of(image[None])[0]
        self.grid.for_slabs(lambda slab: self.grid.store(slab, turned[slab], field), self._threads)

    def _pointwise(self, kernel: Kernel, arrays: list[np.ndarray], bend: float) -> float:
        bound = bind(kernel, (*map(Field, arrays), bend), self.grid.real)
        runs = slabs([arrays[0].size])
        return sum(thread_map(lambda run: bound(run.start, run.stop), runs, self._threads))

    def _mapper(self, check_cancel: CancelCheck) -> Mapper:
        large = math.prod(self.grid.shape) > LARGE

        def each(function: Callable[[slice], object], parts: Sequence[slice]) -> list[object]:
            if large:
                check_cancel()
            return thread_map(function, parts, self._threads)

        return each
