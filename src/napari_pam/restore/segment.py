"""One-click Mumford-Shah segmentation."""

import math
from collections.abc import Callable, Mapping, Sequence
from dataclasses import asdict, replace
from typing import Any

from ..solver import checks
from ..solver.models import MumfordShah
from ..solver.options import Options, given
from ..solver.problem import Problem
from .contrast import Contrast
from .labels.labeller import METHODS, SIGNS, Labeller
from .palette import Palette
from .progress import Callback, Pulse, paced, planning
from .result import Result
from .running.recipe import Recipe
from .running.run import run
from .samples import sample_blocks
from .scaling import Scaling
from .settings import Settings, model_from_json, model_to_json, new_settings
from .stack import Stack

#: The edges of the automatic model have settled after these. A stop rule would halt each tile at
#: a different iteration, and leave seams.
QUICK = Options(sweeps=4, max_iter=12, tol=0, accelerate=True, proximal=False)
#: A given model may be far stiffer, as the paper's is.
PATIENT = Options(max_iter=50, tol=0, accelerate=True)
#: Tiles overlap by twice the smoothing length, within these bounds, in smallest voxels.
LEAST_HALO, MOST_HALO = 32, 128
#: The fewest points in a label, unless the caller says otherwise.
MIN_SIZE = 16


def segment(
    image: Any,
    *,
    detail: float = 1.0,
    labels: str | None = "regions",
    model: MumfordShah | None = None,
    axes: str | None = None,
    spacing: Sequence[float] | None = None,
    threads: int | None = None,
    callback: Callback | None = None,
    data_range: float | None = None,
    min_size: int | None = None,
    polarity: str = "auto",
    **solver: Any,
) -> Result:
    """Split an image into smooth regions and the edges between them, and label them.

    This minimises the Ambrosio-Tortorelli form of the Mumford-Shah energy,

        ½‖u − f‖² + Σ α s² |Du|² + λε |Ds|² + (λ/4ε)(1 − s)²,

    in a piecewise-smooth image u and an edge field s. The parameters follow the image's contrast
    and noise, so its units and offset do not matter.

    Parameters
    ----------
    image
        Real numbers: 2D, 3D, colour, or a series of these. NaN, inf and masked values are missing
        data, and get label 0. A Dask or Zarr array gives a lazy result.
    detail
        Above 1 for fainter edges and more labels, below 1 for fewer. Try steps of two.
    labels
        "regions" gives every pixel to a connected region. "objects" leaves the background 0 and
        splits objects that touch. None skips the labels.
    model
        Parameters to use as they are, on intensities divided by `data_range`. `detail` then acts
        on the labels alone. The paper's are ``MumfordShah(5000, 0.1, 0.02)``.
    axes, spacing, threads, callback
        As for `minimize`. All frames of a series share their parameters, and each channel has
        its own.
    data_range
        The intensity difference that the model counts as 1. By default, the image's range
        without its outer 0.1 % on each side.
    min_size
        The fewest pixels or voxels in a label; 16 by default. Smaller ones join a neighbour. If
        they have none, objects are dropped and regions stay.
    polarity
        Whether objects are "bright" or "dark". "auto" decides from how their outlines curve.
    **solver
        Any of `minimize`'s `scheme`, `sweeps`, `max_iter`, `tol`, `accelerate`, `relaxation` and
        `proximal`. By default 12 iterations are run, or 50 with `model`.

    Returns
    -------
    Result
        `image` is u, and `edge_field` is s: 1 where u is smooth and 0 on an edge. `labels` are
        consecutive from 1 in each frame, and `relabel` merges or splits them at once.

    See Also
    --------
    replay : Apply the `settings` of a result to other images.
    minimize : The plain iteration, on the numbers as given.

    References
    ----------
    .. [1] Deng, Ben Ayed and Sun, "A Preconditioned Alternating Minimization Framework for
           Nonconvex and Half Quadratic Optimization".

    Examples
    --------
    >>> import numpy as np
    >>> image = np.random.default_rng(0).normal(100, 10, (64, 64))
    >>> image[8:28, 8:28] += 60
    >>> image[36:56, 30:50] += 90
    >>> int(segment(image).labels.max())
    3
    >>> int(segment(image, labels="objects").labels.max())
    2
    """
    stack = Stack.of(image, axes, spacing)
    plan = plan_segment(
        stack,
        planning(callback),
        labels=labels,
        model=model,
        data_range=data_range,
        min_size=min_size,
        polarity=polarity,
        **solver,
    )
    settings = plan(detail)
    return run(stack, recipe(settings), settings, threads, callback)


def plan_segment(
    stack: Stack,
    pulse: Pulse,
    *,
    labels: str | None = "regions",
    model: MumfordShah | None = None,
    data_range: float | None = None,
    min_size: int | None = None,
    polarity: str = "auto",
    **solver: Any,
) -> Callable[[float], Settings]:
    """Study the image once, and return the function from `detail` to the settings of a run."""
    checks.choice("labels", labels, (*METHODS, None))
    checks.choice("polarity", polarity, ("auto", *SIGNS))
    if not isinstance(model, MumfordShah | None):
        raise TypeError(f"model must be None or a MumfordShah(alpha, lam, epsilon), not {model!r}")
    if data_range is not None:
        data_range = checks.number("data_range", data_range)
    min_size = MIN_SIZE if min_size is None else checks.count("min_size", min_size)
    options = replace(PATIENT if model else QUICK, **given(solver))

    layout = stack.layout
    contrasts = [Contrast.of(stack, channel) for channel in paced(range(layout.channels), pulse)]
    polarities = [
        _polarity(stack, channel, polarity, contrast.units) if labels == "objects" else None
        for channel, contrast in enumerate(contrasts)
    ]

    def channel_settings(contrast: Contrast, polarity: str | None, detail: float) -> Settings:
        units = contrast.units
        width = data_range or units.data_range
        scaling = Scaling(units.offset, width) if model else replace(units, data_range=width)
        return {
            "model": model_to_json(model or contrast.model(detail, width)),
            "scaling": asdict(scaling),
            "label_scaling": asdict(units),
            "noise": contrast.noise,
            "polarity": polarity,
        }

    def settings(detail: float) -> Settings:
        detail = checks.number("detail", detail)
        channels = [channel_settings(*c, detail) for c in zip(contrasts, polarities, strict=True)]
        labelling = labels and {"method": labels, "min_size": min_size, "merge": 1.0}
        return new_settings(
            "segment", layout, options, detail=detail, labels=labelling, channels=channels
        )

    return settings


def _polarity(stack: Stack, channel: int, wanted: str, units: Scaling) -> str:
    if wanted != "auto":
        return wanted
    from .labels.polarity import find_polarity  # it needs SciPy, which is slow to import

    lightness = sample_blocks(stack, channel, 1 << 16, 9).mean(axis=1)
    return find_polarity((lightness - units.offset) / units.data_range)


def recipe(settings: Settings) -> Recipe:
    options, labels = Options(**settings["solver"]), settings["labels"]
    channels = settings["channels"]
    problems = [
        Problem(_model(c["model"]), options, _units(c["scaling"]), single=True) for c in channels
    ]
    length = max(math.sqrt(problem.model.stiffness) for problem in problems)
    halo = min(max(2 * length, LEAST_HALO), MOST_HALO)
    if labels is None:
        return Recipe(problems, halo)
    common = labels["method"], settings["detail"], labels["min_size"]
    labellers = [
        Labeller(*common, _units(c["label_scaling"]), c["noise"], c["polarity"]) for c in channels
    ]
    return Recipe(
        problems, halo, labellers=labellers, merge=checks.number("merge", labels["merge"])
    )


def _model(entry: Mapping[str, Any]) -> MumfordShah:
    model = model_from_json(entry)
    if not isinstance(model, MumfordShah):
        raise ValueError(f"segmentation needs the model {MumfordShah.name!r}, not {model.name!r}")
    return model


def _units(entry: Mapping[str, Any]) -> Scaling:
    return (Palette if "chroma" in entry else Scaling)(**entry)
