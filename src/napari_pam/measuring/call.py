"""The public call."""

from collections.abc import Sequence
from functools import partial

import numpy as np
from numpy.typing import ArrayLike

from ..core.axes import Layout, default_axes, grey_layout
from ..core.stack import Stack, as_array, named_axes
from ..core.types import Array, Table
from .options import Measuring
from .table import Measurer, channels_of


def measure(
    labels: ArrayLike,
    image: ArrayLike | None = None,
    *,
    axes: str | None = None,
    spacing: Sequence[float] | None = None,
    within: ArrayLike | None = None,
    ring: float | None = None,
    background: float | Sequence[float] | None = None,
) -> Table:
    """Measure every label above 0, frame by frame.

    Parameters
    ----------
    labels
        Whole numbers, such as `Result.labels`. Lazy arrays are read one frame at a time.
    image
        The raw image, for the intensities. It has the shape of `labels`, but may have colours (S)
        or channels (C) that they lack.
    axes, spacing
        As they were given to `segment`. If `axes` has no letter for the image's one extra axis,
        that is taken for its channels. A file's `Calibration.spacing` also carries the positions of
        uneven or tilted slices, which are then used.
    within
        Other labels, such as the cells around these spots. Each label's ``parent`` is the one that
        covers most of it, or 0 if it lies mostly outside them all.
    ring
        The width of a band around each label, in the unit of `spacing`. It has no labelled point,
        and each of its points belongs to the nearest label.
    background
        The level where there is no specimen, for all channels or for each. By default it is
        measured in each frame, in the dimmest areas that have no label.

    Returns
    -------
    dict
        Columns of equal length, as ``pandas.DataFrame`` takes them, with a row for each label of
        each frame. Lengths are in the unit of `spacing`.

        - ``t``, ``c`` and so on: the frame's index along each independent axis (a repeated letter
          is numbered: ``t0``, ``t1``).
        - ``label``.
        - ``area`` in 2D or ``volume`` in 3D, and the same as ``size``.
        - ``centroid_z``, ``centroid_y``, ``centroid_x``: from the first pixel's centre.
        - ``equivalent_diameter``, ``major_axis_length``, ``minor_axis_length``.
        - ``eccentricity``, ``perimeter``, ``circularity`` in 2D; ``surface_area``, ``sphericity``
          in 3D.
        - ``touches_border``.
        - ``mean_intensity``, ``sum_intensity``, ``min_intensity``, ``max_intensity``: of the finite
          values in the label's own channel, or in all if it has none. Several channels or colours
          add these for each, as ``mean_intensity_0`` and so on. Alpha is left out.
        - ``background_intensity``, likewise. It is subtracted only in ``corrected_ratio``.
        - With `ring`: ``ring_area`` or ``ring_volume``, ``ring_mean_intensity``, ``ring_ratio``
          (the label's mean over the ring's), and ``corrected_ratio``, which is the same above the
          background and half the ring's width away from the blurred outline, on both sides.

    Examples
    --------
    >>> import numpy as np
    >>> labels = np.array([[1, 1, 0], [0, 0, 2]])
    >>> table = measure(labels, [[10, 30, 0], [0, 0, 7]], spacing=(0.5, 0.5))
    >>> table["area"].tolist(), table["mean_intensity"].tolist()
    ([0.5, 0.25], [20.0, 7.0])
    """
    named = named_axes(image) or named_axes(labels)
    array = _labels("labels", labels)
    axes = named if axes is None else axes
    levels = () if background is None else tuple(np.ravel(background).astype(float).tolist())
    measurer = partial(
        Measurer,
        positions=getattr(spacing, "slice_positions", ()),
        measuring=Measuring(ring, levels),
        within=None if within is None else _labels("within", within),
    )
    if image is None:
        if isinstance(axes, str) and len(axes) > array.ndim:
            axes = axes.upper().replace("S", "")
        layout = Layout.of(
            array.shape, default_axes([1] * array.ndim) if axes is None else axes, spacing
        )
        if "S" in layout.axes:
            raise ValueError(f"labels have no colours, but their axes are {layout.axes!r}")
        return measurer(array, layout).table()

    image = as_array(image)
    stack = Stack.of(image, _image_axes(array.shape, image.shape, axes), spacing)
    single = grey_layout(stack.layout, without="C")
    channels = {k: Stack(x, single) for k, x in channels_of(image, stack.layout.axes).items()}
    fitting = [grey_layout(stack.layout, without) for without in ("S", "SC")]
    for layout in fitting:
        if layout.shape == array.shape:
            own = list(channels) if "C" in layout.axes else []
            return measurer(array, layout, channels, own).table()
    raise ValueError(
        f"labels of shape {array.shape} do not fit an image of shape {image.shape} with axes "
        f"{stack.layout.axes!r}: they should have shape {fitting[0].shape}"
    )


def _labels(name: str, labels: ArrayLike) -> Array:
    array = as_array(labels)
    if array.dtype.kind not in "biu":
        raise TypeError(f"{name} must be whole numbers, not of dtype {array.dtype}")
    return array


def _image_axes(labels: tuple[int, ...], image: tuple[int, ...], axes: str | None) -> str | None:
    """`axes` or the default, with a letter for an axis that only the image has."""
    own = default_axes([1] * len(labels)) if axes is None else axes
    if image == labels:
        return own
    places = [k for k in range(len(image)) if image[:k] + image[k + 1 :] == labels]
    if not places or not isinstance(own, str) or len(own) != len(labels):
        return axes
    if len(labels) in places and default_axes(image).endswith("S"):
        return own + "S"
    if len(places) > 1:
        raise ValueError(
            f"it is not clear which axis of an image of shape {image} holds its channels: pass "
            "axes with a C for it"
        )
    return own[: places[0]] + "C" + own[places[0] :]
