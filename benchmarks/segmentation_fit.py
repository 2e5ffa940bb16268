"""Fit the rules by which labels merge, and print them as they stand in the source.

python benchmarks/segmentation_fit.py --data FOLDER [objects cells regions]

A rule is a logistic regression on the borders that are met while merging with the present rule, so
a new clue may need a second run. Every third image is held out, and never seen here.
"""

from collections.abc import Callable, Iterator
from dataclasses import replace
from pathlib import Path
from typing import NamedTuple

import numpy as np
import scenes
from scipy.optimize import minimize
from scipy.special import expit, log_expit
from segmentation import bsds, covering, masked, run_parts, spoiled
from skimage.metrics import contingency_table

import napari_pam as pam
from napari_pam.engine import parse_settings
from napari_pam.steps import regions
from napari_pam.steps.classical import cells, objects
from napari_pam.steps.classical.foreground import foreground
from napari_pam.steps.merging.frame import Frame
from napari_pam.steps.merging.rule import Odds, Parts, Rule
from napari_pam.steps.merging.tree import Tree


class Example(NamedTuple):
    parts: Parts
    truths: list[np.ndarray]
    weight: float = 1.0


def idle() -> None:
    pass


def prepared(image: np.ndarray, method: str, spacing: tuple[float, ...] | None = None) -> Parts:
    """The parts that `segment` would merge."""
    result = pam.segment(image, labels=method, spacing=spacing)
    labeller = parse_settings(result.settings).recipe().labellers[0]
    steps = spacing or (1.0,) * result.edge_field.ndim
    if method == "regions":
        f, u = (np.moveaxis(np.atleast_3d(x), -1, 0) for x in (image, result.image))
        return regions.region_parts(
            Frame.of(f, u, result.edge_field, steps, idle, labeller.scaling)
        )
    signal = labeller.signal(image[None], idle)
    if method == "objects":
        return objects.object_parts(foreground(signal, None, 1, steps, idle))
    return cells.cell_parts(signal, None, labeller.noise / labeller.scaling.data_range, steps, idle)


def merged(parts: Parts, cost: Odds) -> Tree:
    return parts.merged(cost, 16, idle)


def borders(
    example: Example, tree: Tree, cuts: tuple[float, ...]
) -> Iterator[tuple[dict[str, np.ndarray], np.ndarray, np.ndarray]]:
    """At each cut: the clues, the share of truths in which the sides differ, and which count."""
    parts = example.parts
    for merge in cuts:
        into = tree.groups(merge)
        graph, labels = parts.graph.merged(into, into.max(), idle), into[parts.basins]
        sums = np.vstack([graph.regions, graph.surfaces()])
        ends = np.where(np.greater(*sums[0, graph.ends]), graph.ends[::-1], graph.ends)
        apart, known = [], np.ones(ends.shape[1], bool)
        for truth in example.truths:
            common = contingency_table(labels, truth.astype(int)).toarray()
            apart.append(np.not_equal(*common[:, 1:].argmax(axis=1)[ends]))
            known &= (common[:, 1:].sum(axis=1) > 0.4 * common.sum(axis=1))[ends].all(axis=0)
        yield parts.clues(*(sums[:, end] for end in ends), graph.borders), np.mean(apart, 0), known


def regression(x: np.ndarray, y: np.ndarray, weights: np.ndarray, names: list[str]) -> Rule:
    design, weights = np.c_[np.ones(len(x)), x - x.mean(axis=0)], weights / weights.sum()

    def loss(w: np.ndarray) -> tuple[float, np.ndarray]:
        z = design @ w
        misfit = -weights @ (y * log_expit(z) + (1 - y) * log_expit(-z))
        return misfit + 1e-5 * w @ w, design.T @ (weights * (expit(z) - y)) + 2e-5 * w

    w = minimize(loss, np.zeros(design.shape[1]), jac=True).x
    powers = w[1:].round(2)
    factor = float(f"{np.exp(w[0] - powers @ x.mean(axis=0)):.3g}")
    return Rule(factor, dict(zip(names, powers.tolist(), strict=True)))


def fit_counts(examples: list[Example], rule: Rule, odds: Odds) -> Rule:
    """Where every object counts alike, but a crowded image less than its share."""
    rows, names = [], list(rule.powers)
    for example in examples:
        weight = example.weight / np.sqrt(example.truths[0].max())
        for clues, apart, known in borders(example, merged(example.parts, odds), (0.01, 0.2, 1)):
            logs = np.log([clues[name] for name in names])
            rows.append(np.c_[logs.T, apart, np.full(len(apart), weight)][known])
    table = np.vstack(rows)
    return regression(table[:, :-2], table[:, -2], table[:, -1], names)


def fit_areas(examples: list[Example], rule: Rule) -> Rule:
    """Where a border counts by the size of what it parts. The factor gives the best covering."""
    rows, names = [], list(rule.powers)
    for example in examples:
        tree = merged(example.parts, lambda clues: regions.worth(clues, rule))
        for clues, apart, _ in borders(example, tree, (0.1, 0.25, 0.5, 1)):
            rows.append(
                np.c_[np.log([clues[name] for name in names]).T, apart, clues["section"] ** 0.5]
            )
    table = np.vstack(rows)
    fitted = regression(table[:, :-2], table[:, -2], table[:, -1], names)

    def score(candidate: Rule) -> float:
        cuts = (merged(e.parts, lambda c: regions.worth(c, candidate)).cut(1) for e in examples)
        pairs = zip(examples, cuts, strict=True)
        return np.mean([np.mean([covering(t, x) for t in e.truths]) for e, x in pairs])

    factors = (float(f"{fitted.factor * 1.3**k:.3g}") for k in range(-6, 1))
    return max((replace(fitted, factor=factor) for factor in factors), key=score)


def object_examples(data: Path) -> Iterator[Example]:
    for seed, (image, truth) in masked(data / "nuclei", held_out=False):
        for k, variant in enumerate(spoiled(image, truth, seed).values()):
            yield Example(prepared(variant, "objects"), [truth], 1 if k else 3)
    for _, (image, truth) in masked(data / "crowded", held_out=False):
        yield Example(prepared(image, "objects"), [truth], 3)
    for seed in range(24):
        image, truth = scenes.nuclei(seed)
        yield Example(prepared(image, "objects"), [truth], 0.4 if seed % 4 == scenes.RODS else 1)


def cell_examples() -> Iterator[Example]:
    for seed in range(36):
        diameter, photons = (14, 20, 30, 45)[seed % 4], (4, 12, 50)[seed % 3]
        spacing = (2.0, 1.0, 1.0) if seed % 8 == 1 else None
        shape = (24, 72, 72) if spacing else (256, 256)
        image, truth = scenes.tissue(seed, shape, diameter, photons, spacing)
        yield Example(prepared(image, "cells", spacing), [truth])


def region_examples(data: Path) -> Iterator[Example]:
    for _, (image, truths) in bsds(data, held_out=False):
        yield Example(prepared(image, "regions"), truths)


PARTS: dict[str, Callable[[Path], None]] = {
    "objects": lambda data: print(
        "APART =", fit_counts([*object_examples(data)], objects.APART, objects.apart)
    ),
    "cells": lambda data: print(
        "WALLED =", fit_counts([*cell_examples()], cells.WALLED, cells.WALLED.odds)
    ),
    "regions": lambda data: print("DRAWN =", fit_areas([*region_examples(data)], regions.DRAWN)),
}

if __name__ == "__main__":
    run_parts(__doc__, PARTS)
