"""What a layer's axes mean, and how large its voxels are.

napari keeps neither when it opens a TIFF, so they are pieced together from what is known.
"""

from collections.abc import Iterable
from contextlib import suppress
from dataclasses import dataclass, replace
from weakref import WeakKeyDictionary

import numpy as np
from napari.layers import Image, Layer

from ...engine import SPATIAL, Settings, default_axes
from ...io import describe
from ...io.calibration import UNNAMED, Axis
from ...io.units import UNITS, convert, unit_name
from .placement import voxel_edges

GUESS, LAYER, FILE = "a guess", "from the layer", "from the file"
LOADED, USER = "from the settings", "set by you"


@dataclass(frozen=True)
class Geometry:
    """A letter and a size for each axis of a layer's data, and where they came from."""

    axes: str
    sizes: tuple[float, ...]
    unit: str | None = None
    axes_origin: str = GUESS
    size_origin: str = GUESS

    @property
    def spacing(self) -> tuple[float, ...]:
        return tuple(h for h, a in zip(self.sizes, self.axes, strict=True) if a in SPATIAL)

    def with_spacing(self, spacing: Iterable[float], origin: str) -> "Geometry":
        steps = iter(spacing)
        pairs = zip(self.sizes, self.axes, strict=True)
        sizes = tuple(next(steps) if a in SPATIAL else h for h, a in pairs)
        return replace(self, sizes=sizes, size_origin=origin)

    def completed_by(self, settings: Settings) -> "Geometry":
        """With what saved settings record in place of any guess, where that fits."""
        better = self
        if self.axes_origin == GUESS and len(settings.axes) == len(self.axes):
            better = replace(self, axes=settings.axes, axes_origin=LOADED)
        if self.size_origin == GUESS and len(settings.spacing) == len(better.spacing):
            better = better.with_spacing(settings.spacing, LOADED)
        return better

    def summary(self) -> str:
        """What is assumed, as a sentence or two. A plain picture needs none."""
        if self.axes in ("YX", "YXS") and self.size_origin == GUESS:
            return ""
        axes, word = f"Axes {self.axes}", "voxel" if "Z" in self.axes else "pixel"
        if self.size_origin == GUESS:
            shape = "Voxels taken as cubes. " if "Z" in self.axes else ""
            return f"{axes}, {self.axes_origin}. {shape}Change under Advanced."
        size = " × ".join(f"{h:.3g}" for h in self.spacing)
        size += f" {UNITS[self.unit].symbol}" if self.unit else ""
        if self.axes_origin == self.size_origin:
            return f"{axes}, {word} {size}, {self.size_origin}."
        return f"{axes}, {self.axes_origin}; {word} {size}, {self.size_origin}."


#: What the user has corrected and what results inherit, with the state in which it was true.
_remembered: WeakKeyDictionary[Layer, tuple[object, Geometry]] = WeakKeyDictionary()


def remember(layer: Layer, geometry: Geometry) -> None:
    """Make this the answer of `geometry_of`, until the layer's shape or calibration changes."""
    _remembered[layer] = (_state(layer), geometry)


def geometry_of(layer: Image) -> Geometry:
    """What the layer says about itself, else what its file says, else a guess."""
    state, geometry = _remembered.get(layer, (None, None))
    if geometry is not None and state == _state(layer):
        return geometry
    geometry = _from_layer(layer)
    if GUESS in (geometry.axes_origin, geometry.size_origin):
        geometry = _completed_from_file(geometry, layer)
    remember(layer, geometry)
    return geometry


def _state(layer: Layer) -> object:
    return layer.data.shape, layer.axis_labels, layer.units, voxel_edges(layer).round(15).tolist()


def _from_layer(layer: Image) -> Geometry:
    names = [str(label).upper() for label in layer.axis_labels]
    letters = [{"TIME": "T", "CHANNEL": "C"}.get(name, name) for name in names]
    spelt = all(len(a) == 1 and a.isalpha() for a in letters) and {"Y", "X"} <= set(letters)
    axes = "".join(letters) if spelt else default_axes([1] * layer.ndim)

    units = [unit_name(str(unit)) for unit in layer.units]
    unit = units[axes.index("X")]
    in_unit = [convert(1.0, own, unit) for own in units]
    sizes = np.linalg.norm(np.diag(in_unit) @ voxel_edges(layer), axis=0)
    calibrated = unit is not None or not np.allclose(sizes, 1)
    return Geometry(
        axes + "S" * layer.rgb,
        (*sizes.tolist(), *[1.0] * layer.rgb),
        unit,
        axes_origin=LAYER if spelt else GUESS,
        size_origin=LAYER if calibrated else GUESS,
    )


def _completed_from_file(geometry: Geometry, layer: Image) -> Geometry:
    original = layer
    while original.source.parent is not None and (parent := original.source.parent()) is not None:
        original = parent  # it is a duplicate
    if not original.source.path:
        return geometry
    # A file that has gone, or that only another plugin can read, has nothing to add.
    with suppress(ValueError, OSError, ImportError):
        source = describe(original.source.path, series=0)
        axes = _fitting(source.calibration.per_axis, source.shape, layer.data.shape)
        if axes is None:
            return geometry
        if geometry.axes_origin == GUESS and not source.axes_guessed:
            geometry = replace(geometry, axes="".join(a.letter for a in axes), axes_origin=FILE)
        letters = [a for a in geometry.axes if a in SPATIAL]
        spacing = source.calibration.select("".join(letters)).spacing
        if geometry.size_origin == GUESS and spacing is not None:
            unit = source.calibration.axis("X").unit
            geometry = replace(geometry.with_spacing(spacing, FILE), unit=unit)
    return geometry


def _fitting(
    axes: list[Axis], stored: tuple[int, ...], shape: tuple[int, ...]
) -> list[Axis] | None:
    """The file's axis for each of the layer's, if the layer is the file or one of its channels.

    Readers add and drop axes of length 1 as they please.
    """
    for split in ("", "C", "S"):
        kept = [(a, n) for a, n in zip(axes, stored, strict=True) if n > 1 and a.letter != split]
        if [n for _, n in kept] == [n for n in shape if n > 1]:
            found = (axis for axis, _ in kept)
            return [next(found) if n > 1 else Axis(UNNAMED) for n in shape]
    return None
