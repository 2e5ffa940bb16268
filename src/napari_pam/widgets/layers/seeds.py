"""A Labels or Points layer as the seeds of a run."""

from dataclasses import dataclass

import numpy as np
from napari.layers import Labels, Points

from ...engine import SPATIAL, Array, Layout, Region, grey_layout, seed_image
from .placement import coarseness
from .subject import Subject, levels


@dataclass(frozen=True, eq=False)
class Seeds:
    """Points in the subject's pixels, or a label image that lies on it."""

    given: Array
    layout: Layout  # of the labels
    layer: Labels | None = None  # if they are a label image

    @classmethod
    def of(cls, layer: Labels | Points, subject: Subject) -> "Seeds":
        image, layout = subject.layer, grey_layout(subject.stack().layout)
        factors = coarseness(image, subject.level)

        def on_subject(points: np.ndarray) -> np.ndarray:
            """From the seeds' pixels to the subject's. napari aligns layers' last axes."""
            world = np.array([layer.data_to_world(point) for point in points])[:, -image.ndim :]
            count = world.shape[1]
            world = np.pad(world, ((0, 0), (image.ndim - count, 0)))
            finest = np.array([image.world_to_data(point) for point in world])
            return ((finest - (factors - 1) / 2) / factors)[:, -count:]

        if isinstance(layer, Points):
            if not len(layer.data):
                raise ValueError(f"{layer.name} has no points to grow from.")
            return cls(on_subject(layer.data), layout)
        data = levels(layer)[: subject.level + 1][-1]
        corners = np.array([np.zeros(data.ndim), np.subtract(data.shape, 1)])
        moved = on_subject(corners)
        spatial = sum(letter in SPATIAL for letter in layout.axes)
        offset = np.abs(moved - corners[:, -moved.shape[1] :])[:, -spatial:].max()
        if offset > 0.5 and not layer.multiscale:
            raise ValueError(
                f"{layer.name} does not lie on {image.name}, pixel for pixel: give it the same "
                "scale and position."
            )
        return cls(data, layout, layer)

    def within(self, region: Region | None, axes: str, lazy: bool) -> Array:
        """A label image for all of the subject, or for a region along its `axes`."""
        # Split / merge uses these again, by when the user may have painted on the layer.
        given = self.given.copy() if isinstance(self.given, np.ndarray) else self.given
        image = seed_image(given, self.layout, lazy)
        if region is None:
            return image
        return np.asarray(image[tuple(r for r, a in zip(region, axes, strict=True) if a != "S")])
