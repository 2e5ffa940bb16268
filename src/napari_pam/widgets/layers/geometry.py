"""What a layer's axes mean, and how large its voxels are.

napari keeps neither when it opens a TIFF, so they are pieced together from what is known.
"""

from collections.abc import Iterable
from contextlib import suppress
from dataclasses import dataclass, field, replace
from weakref import WeakKeyDictionary

import numpy as np
from napari.layers import Image, Layer

from ...engine import SPATIAL, Settings, default_axes
from ...io import Calibration, describe
from ...io.calibration import UNNAMED, Axis
from ...io.units import UNITS, convert, unit_name
from .calibration import CALIBRATION, layer_calibration, spelt_axes
from .placement import placement, voxel_edges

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
    #: What the file says, if the layer came from another reader.
    stated: Calibration | None = field(default=None, compare=False)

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
        word = "Voxel" if "Z" in self.axes else "Pixel"
        lines = {GUESS: ["The axes are a guess."], LOADED: [f"The axes are {LOADED}."]}
        said = lines.get(self.axes_origin, []) * (self.axes not in ("YX", "YXS"))
        if self.size_origin != GUESS:
            size = " × ".join(f"{h:.3g}" for h in self.spacing)
            size += f" {UNITS[self.unit].symbol}" if self.unit else ""
            said.append(f"{word} {size}, {self.size_origin}.")
        elif "Z" in self.axes:
            said.append("Voxels are taken as cubes.")
        return " ".join(said)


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
    geometry = uncorrected(layer)
    remember(layer, geometry)
    return geometry


def uncorrected(layer: Image) -> Geometry:
    geometry = _from_layer(layer)
    return geometry if CALIBRATION in layer.metadata else _completed_from_file(geometry, layer)


def calibration_of(layer: Image, geometry: Geometry) -> Calibration:
    """All that is known of the finest level, with the axes and voxel size of `geometry`."""
    known = layer.metadata.get(CALIBRATION, geometry.stated)
    calibration = layer_calibration(placement(layer), is_rgb(layer), known).renamed(geometry.axes)
    if geometry.size_origin == GUESS:
        return calibration
    return calibration.with_spacing(geometry.spacing)


def is_rgb(layer: Layer) -> bool:
    return getattr(layer, "rgb", False)


def _state(layer: Layer) -> object:
    return layer.data.shape, layer.axis_labels, layer.units, voxel_edges(layer).round(15).tolist()


def _from_layer(layer: Image) -> Geometry:
    spelt = spelt_axes({"axis_labels": layer.axis_labels})
    axes = spelt or default_axes([1] * layer.ndim)

    units = [unit_name(str(unit)) for unit in layer.units]
    unit = units[axes.index("X")]
    in_unit = [convert(1.0, own, unit) for own in units]
    sizes = np.linalg.norm(np.diag(in_unit) @ voxel_edges(layer), axis=0)
    calibrated = unit is not None or not np.allclose(sizes, 1)
    return Geometry(
        axes + "S" * is_rgb(layer),
        (*sizes.tolist(), *[1.0] * is_rgb(layer)),
        unit,
        axes_origin=LAYER if spelt else GUESS,
        size_origin=LAYER if calibrated else GUESS,
    )


def source_path(layer: Layer) -> str | None:
    """The file that a layer came from."""
    original = layer
    while original.source.parent is not None and (parent := original.source.parent()) is not None:
        original = parent  # it is a duplicate
    noted = getattr(original.metadata.get("origin"), "path", None)  # see `Origin`
    return original.source.path or (noted and str(noted))


def _completed_from_file(geometry: Geometry, layer: Image) -> Geometry:
    """For a layer from another reader."""
    if not (path := source_path(layer)):
        return geometry
    # A file that has gone, or that only another plugin can read, has nothing to add.
    with suppress(ValueError, OSError, ImportError):
        source = describe(path, series=0)
        stated = _fitting(source.calibration, source.shape, layer.data.shape)
        if stated is None:
            return geometry
        if geometry.axes_origin == GUESS and not source.axes_guessed:
            geometry = replace(geometry, axes=stated.axes, axes_origin=FILE)
        letters = [a for a in geometry.axes if a in SPATIAL]
        spacing = source.calibration.select("".join(letters)).spacing
        if geometry.size_origin == GUESS and spacing is not None:
            geometry = replace(geometry.with_spacing(spacing, FILE), unit=stated.axis("X").unit)
        geometry = replace(geometry, stated=stated)
    return geometry


def _fitting(
    whole: Calibration, stored: tuple[int, ...], shape: tuple[int, ...]
) -> Calibration | None:
    """The file's calibration for the layer, if the layer is the file or one of its channels.

    Readers add and drop axes of length 1 as they please.
    """
    for split in ("", "C", "S"):
        pairs = zip(whole.per_axis, stored, strict=True)
        kept = [(axis, n) for axis, n in pairs if n > 1 and axis.letter != split]
        if [n for _, n in kept] == [n for n in shape if n > 1]:
            found = (axis for axis, _ in kept)
            return whole.with_axes([next(found) if n > 1 else Axis(UNNAMED) for n in shape])
    return None
