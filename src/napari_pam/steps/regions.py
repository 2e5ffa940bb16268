"""A partition of the whole frame into connected regions.

The piecewise-constant Mumford-Shah energy keeps a border if the misfit that it saves outweighs its
length. Here that saving is measured in two ways, and the larger counts. Against the regions' own
variance it suits textured scenes, and against the noise it suits shapes on a plain ground.

In a photograph, fine detail is texture, and raises the price of every border. In a volume it is
anatomy, which says nothing against the border of a ventricle, so the noise alone sets the price.
"""

import math
from dataclasses import dataclass
from functools import partial

import numpy as np

from ..core.axes import Layout
from ..execution.step import Context, Step
from ..solver.transform import Scaling
from .merging.basins import basins
from .merging.frame import LABELLING_BYTES, Frame, flattened
from .merging.graph import Graph
from .merging.pacing import pieces
from .merging.rule import Parts, Rule, beyond
from .merging.scales import FAINT, SURE
from .merging.tree import Tree

# Intensities are in units of the image's range, and lengths in its smallest voxel size.

#: A spread or a roughness that is too slight to tell regions apart.
SLIGHT = 0.008
#: Whether people would draw a border in a textured scene.
DRAWN = Rule(
    0.0103,
    {
        "section": 0.34,
        "depth": 0.49,
        "divergence": 0.43,
        "sharpness": 1.11,
        "grain": 1.09,
        "hue": 0.17,
    },
)
#: The price of a border between plain shapes without noise.
PLAIN_PRICE = 0.02
#: The size of the detail that smoothing has removed, from which a scene counts as textured.
CLUTTER = 0.04
#: Regions with less volume to their surface than this are mostly terraces on a soft edge.
TERRACE = 2.0
#: The mean of 1 − s from which a border is an edge. On a mere slope s sags, but does not break.
EDGE = 0.5
#: The same in a volume, where the part of a border that lies between thick planes hardly shows.
VOLUME_EDGE = 0.35


@dataclass(frozen=True)
class MergeRegions(Step):
    reads = ("input", "image", "edges")
    writes = ("hierarchy",)
    scope = "frame"

    detail: float
    min_size: int
    scaling: Scaling
    volume: bool

    def run(self, context: Context, *arrays: np.ndarray) -> tuple[Tree]:
        steps, source, smooth, edges = flattened(context.spacing, *arrays)
        check_cancel = context.check_cancel
        parts = region_parts(Frame.of(source, smooth, edges, steps, check_cancel, self.scaling))
        odds = worth_in_volume if self.volume else worth
        return (parts.merged(lambda c: self.detail * odds(c), self.min_size, check_cancel),)

    def memory(self, layout: Layout, itemsize: int) -> int:
        return LABELLING_BYTES

    def describe(self) -> str:
        return (
            "Regions were the watershed basins of the edge field, merged unless their contrast "
            f"outweighed their border (detail {self.detail:g}, at least {self.min_size} pixels)."
        )


def region_parts(frame: Frame) -> Parts:
    """The basins of s, which close every gap in it."""
    f, s = frame.source.reshape(len(frame.source), -1), frame.edges.reshape(-1)
    roughness, clutter = _texture(frame)
    labels, count = basins(frame.edges, frame.steps, frame.check_cancel, _strays(frame))

    def inside(at: slice) -> list[np.ndarray]:
        return [clutter[at], roughness[at], *f[:, at], *np.square(f[:, at], dtype=float)]

    def across(here: np.ndarray, there: np.ndarray) -> list[np.ndarray]:
        jump = np.sqrt(np.square(f.take(here, axis=1) - f.take(there, axis=1)).sum(axis=0))
        return [1 - (s.take(here) + s.take(there)) / 2, jump]

    graph = Graph.of(labels, count, frame.steps, inside, across, frame.check_cancel)
    points, total = graph.regions[:2, 1:].sum(axis=1)
    return Parts(labels, graph, partial(_clues, frame.steps, total / max(points, 1)))


def worth(clues: dict[str, np.ndarray], rule: Rule = DRAWN) -> np.ndarray:
    """What a border saves, over its price. It stays where this exceeds `merge`."""
    plain = clues["saving"] * beyond(clues["edge"], EDGE, 8)
    textured = rule.odds(clues) * beyond(clues["edge"], FAINT, 4)
    return np.maximum(plain, textured) * beyond(clues["width"], TERRACE, 6)


def worth_in_volume(clues: dict[str, np.ndarray]) -> np.ndarray:
    plain = clues["saving over noise"] * beyond(clues["edge"], VOLUME_EDGE, 16)  # no slope passes
    # A terrace has half of its surface on each side. A small lesion has all of it on one.
    width = clues["width"] / np.minimum(1.5 - clues["enclosed"], 1)
    return np.maximum(worth(clues), plain * beyond(width, TERRACE, 6))


class _Regions:
    """Columns of a graph's regions, as averages."""

    def __init__(self, sums: np.ndarray) -> None:
        self.size = sums[0]
        self.width = sums[0] / sums[-1]
        self.clutter = sums[1]
        means = sums[2:-1] / sums[0]
        colours = len(means) // 2
        self.roughness = means[0] + SLIGHT
        self.mean = means[1 : 1 + colours]
        self.variance = np.maximum(means[1 + colours :] - self.mean**2, 0) + SLIGHT**2


def _clues(
    steps: tuple[float, ...],
    frame_clutter: float,
    smaller: np.ndarray,
    larger: np.ndarray,
    border: np.ndarray,
) -> dict[str, np.ndarray]:
    a, b = _Regions(smaller), _Regions(larger)
    area, (edge, jump) = border[0], border[1:] / border[0]
    share, contrasts = a.size / (a.size + b.size), (a.mean - b.mean) ** 2
    # Merging adds mass·contrast to the squared misfit, and so depth·contrast for each face.
    mass, contrast = share * b.size, contrasts.sum(axis=0)
    # For the same radius, a ball has two thirds of a disc's volume to its surface.
    depth, width = (len(steps) / 2 * ratio for ratio in (mass / area, a.width))
    # A smooth patch of a textured scene is no plain ground, so the frame counts too.
    clutter = np.maximum(b.clutter / b.size + frame_clutter, 0) / 2
    # The misfit that the border saves between Gaussian regions, each with a variance of its own.
    joint = b.variance + share * (a.variance - b.variance + (1 - share) * contrasts)
    gain = np.log(joint / b.variance) - share * np.log(a.variance / b.variance)
    return {
        "width": width,
        "enclosed": area * a.width / a.size,
        "edge": np.maximum(edge, 1e-3),
        "saving": depth * contrast / (PLAIN_PRICE + b.roughness**2 + (clutter / CLUTTER**2) ** 2),
        "saving over noise": depth * contrast / (PLAIN_PRICE + b.roughness**2),
        "section": (mass * math.prod(steps)) ** (2 / len(steps)),
        "depth": depth,
        "divergence": gain.sum(axis=0) / (share * (1 - share)) + 0.1,
        "sharpness": (jump + SLIGHT) / (a.roughness + b.roughness),
        "grain": np.maximum(a.roughness, b.roughness) / np.minimum(a.roughness, b.roughness),
        "hue": contrasts[1:].sum(axis=0) + 1e-3,
    }


def _strays(frame: Frame) -> np.ndarray:
    """The flat indices of points on the wrong side of an edge, which tends to cut corners.

    Their misfit is beyond the noise, and would pay for a border.
    """
    f, u = (image.reshape(len(image), -1) for image in (frame.source, frame.smooth))
    misfit, total = np.empty(f.shape[1], np.float32), 0.0
    for piece in pieces(len(misfit), frame.check_cancel):
        misfit[piece] = np.fmax(np.square(f[:, piece] - u[:, piece]).sum(axis=0), 0)  # no NaN
        total += misfit[piece].sum(dtype=float)
    return np.flatnonzero(misfit > max(SURE**2 * total / len(misfit), PLAIN_PRICE))


def _texture(frame: Frame) -> tuple[np.ndarray, np.ndarray]:
    """Two measures of texture at each point, as flat arrays.

    Roughness is the source's root-mean-square slope. Clutter is the product of source − smooth at
    two neighbours, whose mean is the variance that smoothing has removed, white noise aside.
    """
    shape = frame.edges.shape
    roughness, clutter = np.zeros((2, *shape), np.float32)
    for slab in pieces(shape[0], frame.check_cancel, roughness[0].size):
        out, block = roughness[slab], frame.source[:, slab.start : slab.stop + 1]
        for axis, step in enumerate(frame.steps):
            part = block[:, : len(out)] if axis else block
            squares = np.fmax(np.square(np.diff(part, axis=axis + 1)).sum(axis=0), 0)  # no NaN
            out[tuple(map(slice, squares.shape))] += squares / (step**2 * len(shape))
        np.sqrt(out, out=out)

        lost = frame.source[:, slab] - frame.smooth[:, slab]
        products = (lost[..., 1:] * lost[..., :-1]).sum(axis=0)
        clutter[slab, ..., 1:] = np.where(np.isnan(products), 0, products)
    return roughness.reshape(-1), clutter.reshape(-1)
