"""A layer's calibration: where napari has put it, and whatever else its file said."""

from dataclasses import replace

import numpy as np

from ...engine import SPATIAL, default_axes
from ...io import Calibration
from ...io.calibration import Axis, matrix
from ...io.units import unit_name
from .placement import Options, data_to_world

CALIBRATION = "calibration"  # the key in a layer's metadata


def spelt_axes(options: Options) -> str | None:
    """The letters that a layer's axis labels stand for, if they are more than napari's numbers."""
    names = [str(label).upper() for label in options["axis_labels"]]
    letters = [{"TIME": "T", "CHANNEL": "C"}.get(name, name) for name in names]
    spelt = all(len(a) == 1 and a.isalpha() for a in letters) and {"Y", "X"} <= set(letters)
    return "".join(letters) if spelt else None


def layer_calibration(options: Options, rgb: bool, known: object) -> Calibration:
    """From a layer's options, completed by `known` if that is a calibration that fits it."""
    spelt = spelt_axes(options)
    axes = (spelt or default_axes([1] * len(options["scale"]))) + "S" * rgb
    if isinstance(known, Calibration) and len(known.axes) == len(axes):
        known = known.renamed(axes) if spelt else known
    elif isinstance(known, Calibration) and spelt and set(axes) <= set(known.axes):
        known = known.select(axes)  # the layer was split along some axis
    else:
        known = Calibration(axes)

    world = data_to_world(options)
    steps, corner = np.linalg.norm(world[:-1, :-1], axis=0), world[:-1, -1]
    shown = [*map(Axis, known.axes, steps, (unit_name(str(u)) for u in options["units"]), corner)]
    pairs = zip(shown + [Axis("S")] * rgb, known.per_axis, strict=True)
    calibration = known.respaced([own.completed_by(other) for own, other in pairs])

    spatial = [k for k, letter in enumerate(known.axes) if letter in SPATIAL]
    edges = world[np.ix_(spatial, spatial)]
    if known.affine is not None or np.allclose(edges, np.diag(steps[spatial]), atol=0):
        return calibration
    # It is mirrored, turned or sheared, which only an affine can say.
    affine, xyz = np.eye(4), [*("XYZ".index(known.axes[k]) for k in spatial), 3]
    affine[np.ix_(xyz, xyz)] = world[np.ix_([*spatial, -1], [*spatial, -1])]
    return replace(calibration, affine=matrix(affine), header={})
