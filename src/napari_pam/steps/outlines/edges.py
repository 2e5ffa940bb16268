"""The edge field: the Ambrosio-Tortorelli energy, with the network's evidence of contacts.

    ½‖u − f‖² + Σ α s² (|Du|² + e) + λε |Ds|² + (λ/4ε)(1 − s)²

f holds the image's colours and the foreground, which share s. With λ = 4αε, s is close to
1 / (1 + |Du|² + e). The evidence e is the odds of a contact, so s is about the probability of none.
"""

from dataclasses import replace

import numpy as np

from ...core.progress import Monitor
from ...solver.guides import Guides
from ...solver.problem import Problem, Solution, result_type
from .borders import outline
from .contacts import Contacts
from .inputs import arcsinh
from .maps import scaling_of

#: In f the image's range is 1, and the foreground is this far above the background. So the image
#: alone makes an edge only where it is very steep, and the foreground always does.
FOREGROUND = 20.0


def solve(
    problem: Problem,
    frame: np.ndarray,
    data_range: float | None,
    contacts: Contacts,
    steps: tuple[float, ...],
    threads: int,
    monitor: Monitor | None,
) -> tuple[Solution, np.ndarray]:
    """The solution for a frame of shape (colours, [Z,] Y, X), and where its u is foreground."""
    scaling, inside = scaling_of(frame), contacts.parts > 0
    scaling = replace(scaling, data_range=data_range or scaling.data_range)
    f = np.empty((len(frame) + 1, *inside.shape), np.float32)
    f[:-1] = arcsinh(scaling.encode(frame))  # or a hot pixel would spread far
    f[-1] = FOREGROUND * inside
    # Starting with the outlines in s keeps the first step from smoothing them away.
    guides = Guides(evidence=contacts.evidence, s=~outline(inside) / (1 + contacts.evidence))
    found = problem.solve(f, steps, threads, monitor, guides=guides)
    grown = np.exp(found.image[:-1])
    image = scaling.decode(((grown - 1 / grown) / 2).astype(result_type(frame.dtype), copy=False))
    known = ~np.isnan(image).any(axis=0)
    return replace(found, image=image), known & (found.image[-1] > FOREGROUND / 2)
