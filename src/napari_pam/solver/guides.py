"""What a problem can be given for each point, besides the image that u is drawn to."""

from dataclasses import dataclass

import numpy as np

from ..core.checks import BadValue
from ..kernels.binding import Field
from .data_term import ETA, DataTerm
from .loading import View, fill_gaps
from .models import Model, MumfordShah
from .options import Options
from .transform import IntensityTransform


@dataclass(frozen=True)
class Guides:
    """Arrays of a frame's shape. `weight` may have a first axis of colours, and `u` must."""

    #: w ≥ 0 in the data term ½ w (u − f)². Where it is 0, u follows its neighbours.
    weight: np.ndarray | None = None
    #: Evidence of a boundary, e ≥ 0, for Mumford-Shah: α s² q becomes α s² (q + e).
    evidence: np.ndarray | None = None
    #: The start, in the image's units. Gaps in it take the nearest value.
    u: np.ndarray | None = None
    #: The start of Mumford-Shah's phase field.
    s: np.ndarray | None = None

    def check(self, shape: tuple[int, ...], model: Model) -> None:
        """Raise unless they suit this model, and an image of this shape, colours included."""
        frame = shape[1:]
        shapes = {"weight": [frame, shape], "evidence": [frame], "u": [shape], "s": [frame]}
        for name, values in vars(self).items():
            if values is None:
                continue
            if values.shape not in shapes[name]:
                raise BadValue(name, f"must have the shape {shapes[name][0]}, not {values.shape}")
            if name in ("evidence", "s") and not isinstance(model, MumfordShah):
                raise BadValue(name, f"needs the Mumford-Shah model, not {model.name}")
            if name != "u" and not np.isfinite(values).all():
                raise BadValue(name, "must be finite")
            if name in ("weight", "evidence") and values.min() < 0:
                raise BadValue(name, "must not be negative")

    def load(
        self,
        data: DataTerm,
        view: View,
        missing: np.ndarray | None,
        transform: IntensityTransform,
        model: Model,
        options: Options,
    ) -> None:
        """Give them to a data term. `missing` is the mask of its gaps, in the order of `view`."""
        grid, axes = data.grid, len(view.order + view.idle)

        def stored(values: np.ndarray, padding: float = 0.0) -> Field:
            field = grid.field()
            field.values.fill(padding)  # the kernels also visit the padding between the rows
            grid.for_slabs(lambda slab: grid.store(slab, values[slab], field), 1)
            return field

        if self.weight is not None:
            weights = np.broadcast_to(
                self.weight, (len(data.components), *self.weight.shape[-axes:])
            )
            for component, own in zip(data.components, view.of(weights), strict=True):
                weight = component.weight * (own if missing is None else own * ~missing)
                # As at a missing point, the diagonal never falls below η.
                weight = weight if options.proximal else np.maximum(weight, ETA)
                component.weights = stored(weight)
                component.diagonal = stored(weight + ETA * options.proximal, padding=1.0)
        if self.u is not None:
            start = view.of(self.u)
            if (gaps := ~np.isfinite(start).all(axis=0)).any():
                start = fill_gaps(start, gaps)
            for component, own in zip(data.components, transform.encode(start), strict=True):
                component.start = stored(own)
        if self.evidence is not None:
            data.evidence = stored(model.stiffness * view.of(self.evidence[None])[0])
        if self.s is not None:
            data.start_edges = stored(view.of(self.s[None])[0], padding=1.0)
