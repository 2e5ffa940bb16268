"""The public call."""

from collections.abc import Sequence
from typing import Unpack
from warnings import warn

from numpy.typing import ArrayLike

from ...core.progress import Callback, planning
from ...core.result import Doubt, Result, ResultWarning
from ...core.stack import Stack
from ...measuring import Measuring, channels_of, limits_of
from ...measuring.options import Keep
from ...solver.models import MumfordShah
from ...solver.options import SolverKeywords
from ..analysis import filtered
from .plan import WantedNetwork, Windows, plan_segment
from .settings import STROKES


def segment(
    image: ArrayLike,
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
    diameter: float | None = None,
    seeds: ArrayLike | None = None,
    link: bool = False,
    network: WantedNetwork = "auto",
    strokes: ArrayLike | None = None,
    window: Windows = None,
    keep: Keep | None = None,
    **solver: Unpack[SolverKeywords],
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
        splits objects that touch. "cells" finds what is outlined by walls or a membrane stain.
        "spots" marks puncta, foci and FISH signals, and has their centres and heights in
        `features`. None skips the labels.
    model
        Parameters to use as they are, on intensities divided by `data_range`. `detail` then acts
        on the labels alone. The paper's are ``MumfordShah(5000, 0.1, 0.02)``.
    axes, spacing, threads, callback
        As for `minimize`. All frames of a series share their parameters, and each channel has
        its own.
    data_range
        The intensity difference that the model counts as 1. By default, the image's range
        without its outer 0.1 % on each side. Where that reaches far from the background, what
        lies beyond a knee is compressed instead, so that bright things hide no dim edges.
    min_size
        The fewest pixels or voxels in a label. By default 16, or 6 % of a typical object or cell
        if that is more. Smaller ones join a neighbour. If they have none, regions stay and the
        others are dropped.
    polarity
        Whether objects, spots or cell walls are "bright" or "dark". "auto" looks at the image.
    diameter
        Of a typical object, cell or spot, in pixels (of the finest axis). By default it is found
        in the image.
    seeds
        A label image, or points as rows of pixel indices, such as the nuclei of another channel.
        Each grows into one label, which keeps its number (for points, the row's, from 1). What no
        seed reaches is 0. Seeds without a C axis, or with only the spatial ones, serve all frames.
    link
        Whether an object keeps its number along the T axis. The daughters of a division get new
        ones, and a `parent_track` in `features`. A lazy series is segmented once straight away.
    network
        Objects and cells are outlined with the help of a small network, which was trained on
        generated images. "auto" takes the newest, unless `model` is given. None is the classical
        method, whose labels do not follow the edge field. A `Network` from `teach`, or its file,
        finds what it was taught to, and is stored in the settings.
    strokes
        A label image of a few painted lines, 0 elsewhere, with two classes or more. The labels are
        then its classes, and every point gets one. `detail` above 1 gives a less smooth outline.
    window
        (low, high): the intensities that matter, such as (0, 80) for the brain in a CT. All
        others count as the nearer of the two. Or a list with one, or None, for each channel.
    keep
        A filter, such as ``{"area": (20, None), "touches_border": False}``: for any column of
        `measure` or of `features`, the lowest and highest value to keep, in the unit of `spacing`.
        The labels that stay keep their numbers, and the others are in `left_out`.
    **solver
        Any of `minimize`'s `scheme`, `sweeps`, `max_iter`, `tol`, `accelerate`, `relaxation` and
        `proximal`. By default 12 iterations are run, 4 with a network, or 50 with `model`.

    Returns
    -------
    Result
        `image` is u, and `edge_field` is s: 1 where u is smooth and 0 on an edge. `labels` are
        consecutive from 1 in each frame, unless seeded, linked or filtered.
        `relabel` merges or splits them at once.

    See Also
    --------
    measure : A table of the labels.
    teach : Fit the network to labels that you have corrected.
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
    if strokes is not None:
        if seeds is not None or labels not in ("regions", STROKES):
            raise ValueError("strokes say what the labels are, so give neither seeds nor labels")
        labels, seeds = STROKES, strokes
    measuring = Measuring(keep=() if keep is None else limits_of(keep))
    if measuring and labels is None:
        raise ValueError("keep needs labels, but labels is None")
    stack = Stack.of(image, axes, spacing)
    plan = plan_segment(
        stack,
        planning(callback),
        labels=labels,
        model=model,
        data_range=data_range,
        min_size=min_size,
        polarity=polarity,
        diameter=diameter,
        link=link,
        network=network,
        window=window,
        threads=threads,
        **solver,
    )
    result = plan(detail).run(stack, threads, callback, seeds)
    if measuring:
        channels = channels_of(stack.array, stack.layout.axes)
        result = filtered(result, measuring, channels, list(channels), spacing)
    for note in result.notes:
        if isinstance(note, Doubt):
            warn(note, ResultWarning, stacklevel=2)
    return result
