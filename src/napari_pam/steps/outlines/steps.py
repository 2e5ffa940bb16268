"""The learned method as steps. SciPy is slow to import, so what needs it is imported late."""

from dataclasses import dataclass
from typing import TYPE_CHECKING

import numpy as np

from ...core.axes import Layout
from ...core.types import Table
from ...execution.step import Context, Step
from ...solver.problem import Problem
from ..merging.frame import ball_radius, ball_size, flattened
from ..merging.scales import SPECK
from ..merging.tree import Tree
from ..solve import Descent, described
from .appearance import Appearance
from .labels import label_tree
from .taught import Network, weights_of

if TYPE_CHECKING:
    from .maps import Maps

#: A plane or a volume whose overall confidence is lower gets a note.
DOUBTFUL = {2: 0.71, 3: 0.45}


@dataclass(frozen=True)
class Predict(Step):
    """Ask the network. This step is apart because `detail` does not change it."""

    reads = ("input",)
    writes = ("maps",)
    scope = "frame"
    cost = 3.0

    network: str | Network
    appearance: Appearance
    cells: bool
    #: The fewest points in an object, if even those far below the typical size are wanted.
    smallest: int | None = None

    def run(self, context: Context, image: np.ndarray) -> tuple["Maps"]:
        from .maps import Predictor, normalised

        steps, image = flattened(context.spacing, image)
        signal, zoom = (
            self.appearance.signal(normalised(image)),
            self.appearance.zoom(self.cells, len(steps)),
        )
        predictor = Predictor(
            weights_of(self.network), self.cells, steps, context.threads, context.check_cancel
        )
        maps = predictor.predict(signal, zoom)
        if self.smallest and not self.cells:
            maps = predictor.with_specks(maps, signal, zoom, 2 * ball_radius(self.smallest, steps))
        return (maps,)

    def memory(self, layout: Layout, itemsize: int) -> int:
        return 12 + round(24 * self.appearance.zoom(self.cells, layout.dimensions) ** 2)

    @property
    def colours(self) -> int:
        return len(self.appearance.stain)

    def describe(self) -> str:
        seen = self.appearance
        what = f"cells with {seen.polarity} walls" if self.cells else f"{seen.polarity} objects"
        mixed = f", in a mixture {seen.stain} of the colours" * (self.colours > 1)
        trained = f"({self.network})"
        if isinstance(self.network, Network):
            taught = self.network.teaching
            then = f"and then on {taught.objects} corrected {taught.labels} ({self.network.name})"
            trained = f"({taught.base}) {then}"
        return (
            f"A U-Net that was trained on generated images {trained} predicted the "
            f"foreground and the contacts of {what}, about {seen.size:g} pixels wide{mixed}."
        )


@dataclass(frozen=True)
class SolveOutlines(Step):
    reads = ("input", "maps")
    writes = ("image", "edges", "descent", "parts", "depth")
    scope = "frame"
    cost = 1.0

    problem: Problem
    cells: bool
    size: float
    detail: float
    data_range: float | None  # by default, the frame's own

    def run(
        self, context: Context, image: np.ndarray, maps: "Maps"
    ) -> tuple[np.ndarray, np.ndarray, Descent, np.ndarray, np.ndarray]:
        from .contacts import find_contacts
        from .edges import solve

        steps, frame = flattened(context.spacing, image)
        contacts = find_contacts(
            maps, self.cells, self.size, self.detail, steps, context.check_cancel
        )
        monitor = context.monitor(self.problem.options.max_iter)
        solution, inside = solve(
            self.problem, frame, self.data_range, contacts, steps, context.threads, monitor
        )
        return (
            solution.image.reshape(image.shape),
            solution.edges.reshape(image.shape[1:]),
            Descent(solution.energy, solution.converged),
            contacts.parts * inside,
            (255 * maps.depth * ~np.isnan(maps.foreground)).astype(np.uint8),  # `relabel` keeps it
        )

    def memory(self, layout: Layout, itemsize: int) -> int:
        components = layout.colours + 1  # f, u, the guides and the contacts, and the solver's own
        return 8 * components + 20 + self.problem.bytes_per_point(4, components, layout.dimensions)

    def describe(self) -> str:
        return (
            "A piecewise-smooth image, the foreground and their common edge field were computed by "
            "minimising the Ambrosio-Tortorelli energy, with the contacts as evidence of edges "
            f"({described(self.problem.model, self.problem.options)})."
        )


@dataclass(frozen=True)
class Enclose(Step):
    """Find the regions that the edge field encloses."""

    reads = ("edges", "parts")
    writes = ("hierarchy",)
    scope = "frame"

    detail: float
    min_size: int
    #: The size of a typical object, unless its specks are kept.
    typical: float | None
    guessed: bool  # whether that size is the survey's

    def run(self, context: Context, edges: np.ndarray, parts: np.ndarray) -> tuple[Tree]:
        steps, edges = flattened(context.spacing, edges)
        expected = ball_size((self.typical or 0) / 2, steps)

        def least(found: float) -> float:
            # The survey's size may be out by a factor of two.
            typical = (
                np.clip(found, expected, 2 ** len(steps) * expected) if self.guessed else expected
            )
            return max(self.min_size, SPECK * typical / self.detail)

        return (label_tree(edges, parts, least, steps, context.check_cancel),)

    def describe(self) -> str:
        return (
            "Labels are the regions of the foreground that the edge field encloses "
            f"(detail {self.detail:g}, at least {self.min_size} pixels)."
        )


@dataclass(frozen=True)
class Judge(Step):
    """Give each label a confidence, and a doubtful frame some advice."""

    reads = ("labels", "depth")
    writes = ("features", "doubt")
    scope = "frame"

    appearance: Appearance
    cells: bool
    #: Whether what has no label was left out on purpose, as it is with seeds.
    selective: bool

    def run(self, context: Context, labels: np.ndarray, depth: np.ndarray) -> tuple[Table, str]:
        from .confidence import judge

        steps, labels = flattened(context.spacing, labels)
        expected = (depth * (labels > 0) if self.selective else depth) / np.float32(255)
        names, confidence, overall = judge(labels, expected, steps, context.check_cancel)
        doubtful = len(names) > 0 and overall < DOUBTFUL[len(steps)]
        return {"label": names, "confidence": confidence}, self._advice() * doubtful

    def _advice(self) -> str:
        polarity, size = self.appearance.polarity, self.appearance.size
        what, other = f"{polarity} objects", "outlined by walls, look for cells"
        if self.cells:
            what, other = f"cells with {polarity} walls", "filled shapes, look for objects"
        return (
            f"The outlines are doubtful, so check them before you count. The search was for {what} "
            f"about {size:.0f} pixels wide: if that is wrong, give the diameter or the polarity. "
            f"If they are {other}. Otherwise try another detail, or correct some and teach it."
        )
