"""What a file says about its pixels, in one form for every format."""

import json
import math
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import asdict, dataclass, field, replace
from itertools import zip_longest
from typing import Any, NamedTuple, Self

import numpy as np

from ..core.axes import SPATIAL
from ..core.schema import parse_json
from ..core.slices import Spacing
from .channels import WHITE, Channel, Optics, channel_count, colour_code, completed
from .errors import BadFile
from .text import printable
from .units import convert, unit_name

UNNAMED = "Q"
RECORD_KEY = "napari-pam"
RECORD_VERSION = 3

Matrix = tuple[tuple[float, ...], ...]


class Axis(NamedTuple):
    """One axis of a `Calibration`."""

    letter: str
    scale: float = 1.0
    unit: str | None = None
    origin: float = 0.0

    @property
    def calibrated(self) -> bool:
        return self.unit is not None or self.scale != 1

    def in_unit(self, unit: str | None) -> "Axis":
        if self.unit is None or unit is None:
            return self
        scale, origin = (convert(value, self.unit, unit) for value in (self.scale, self.origin))
        return Axis(self.letter, scale, unit, origin)

    def completed_by(self, other: "Axis") -> "Axis":
        known = self if self.calibrated else other
        origin = self.origin or convert(other.origin, other.unit, known.unit)
        return known._replace(origin=origin)


@dataclass(frozen=True)
class Calibration:
    """The meaning of an array's axes, and whatever else should follow it into a result.

    Attributes
    ----------
    axes
        One letter per axis, as in tifffile: Z, Y, X, T, C, S for colour, and so on.
    scale, units, origin
        Per axis: the step, its unit ("micrometer", "second", ...) and the position of the
        first sample. An axis that the file does not calibrate has 1, None and 0.
    channel_names, channel_colours, optics
        Each has one entry per channel, or none at all: a name, "#RRGGBB", and an `Optics`.
        An image without a C axis has one channel.
    affine
        NIfTI's 4×4 matrix from voxel indices (x, y, z) to RAS+ coordinates, in X's unit.
    settings
        The `Result.settings` of the run that made the image.
    header
        Fields, by format name, that mean something only to an output of the same format.
    labels
        Whether the values are the numbers of objects, and not intensities.
    made_from
        Digests of the "pixels" and the "path" of the input, in an output of a run on files.
    slice_positions
        For uneven or tilted slices, the (z, y, x) of each one's first voxel, in steps of `scale`.
    features
        The `Result.features` of these labels, as lists with None for NaN.
    """

    axes: str
    scale: tuple[float, ...] = ()
    units: tuple[str | None, ...] = ()
    origin: tuple[float, ...] = ()
    channel_names: tuple[str, ...] = ()
    affine: Matrix | None = None
    settings: Mapping[str, Any] | None = None
    header: Mapping[str, Mapping[str, Any]] = field(default_factory=dict)
    channel_colours: tuple[str, ...] = ()
    optics: tuple[Optics, ...] = ()
    labels: bool = False
    made_from: Mapping[str, str] | None = field(default=None, compare=False)
    slice_positions: Matrix = ()
    features: Mapping[str, list[float | None]] | None = field(default=None, compare=False)

    def __post_init__(self) -> None:
        ndim = len(self.axes)
        scale = tuple(map(float, self.scale)) or (1.0,) * ndim
        per_axis = {
            "scale": scale,
            "units": tuple(map(unit_name, self.units)) or (None,) * ndim,
            "origin": tuple(map(float, self.origin)) or (0.0,) * ndim,
        }
        for name, values in per_axis.items():
            if len(values) != ndim:
                raise ValueError(f"{name} has {len(values)} entries, but the axes are {self.axes}")
        if not all(0 < step < math.inf for step in scale):
            raise ValueError(f"voxel sizes must be positive and finite, not {scale}")
        colours = tuple(map(colour_code, self.channel_colours))
        if None in colours:
            raise ValueError(f"channel colours must be like #00FF00, not {self.channel_colours}")
        slices = matrix(self.slice_positions) if set(SPATIAL) <= set(self.axes) else ()
        if slices and not _are_slice_positions(np.array(slices)):
            raise ValueError(
                "slice positions must be several finite (z, y, x), with z rising from 0"
            )
        others = {
            "slice_positions": slices,
            "channel_names": tuple(map(printable, self.channel_names)),
            "channel_colours": colours,
            "optics": tuple(Optics(**o) if isinstance(o, Mapping) else o for o in self.optics),
            "affine": None if self.affine is None else matrix(self.affine),
        }
        for name, tidy in (*per_axis.items(), *others.items()):
            object.__setattr__(self, name, tidy)

    @classmethod
    def of(cls, axes: Sequence[Axis], **others: Any) -> Self:
        """Build from a file's axes. A step of 0 or NaN is how files say "not calibrated"."""
        usable = [axis if 0 < axis.scale < math.inf else Axis(axis.letter) for axis in axes]
        letters, scale, units, origin = zip(*usable, strict=True)
        return cls("".join(letters), scale, units, origin, **others)

    @property
    def per_axis(self) -> list[Axis]:
        return list(map(Axis, self.axes, self.scale, self.units, self.origin))

    def axis(self, letter: str) -> Axis:
        """The axis of that letter; an uncalibrated one if there is none."""
        return next((axis for axis in self.per_axis if axis.letter == letter), Axis(letter))

    def with_axes(self, axes: Sequence[Axis]) -> Self:
        """With these in place of `per_axis`. Several channels go when their axis does."""
        letters, scale, units, origin = zip(*axes, strict=True)
        changed = replace(self, axes="".join(letters), scale=scale, units=units, origin=origin)
        return changed if "C" in letters or len(self.per_channel) < 2 else changed.with_channels([])

    @property
    def per_channel(self) -> list[Channel]:
        rows = zip_longest(self.channel_names, self.channel_colours, self.optics)
        return [Channel(name, colour, optics or Optics()) for name, colour, optics in rows]

    def with_channels(self, channels: Sequence[Channel]) -> Self:
        """With these in place of `per_channel`. What only some of them lack gets a default."""
        names = tuple(c.name or f"Channel {k + 1}" for k, c in enumerate(channels))
        colours = tuple(c.colour or WHITE for c in channels)
        optics = tuple(c.optics for c in channels)
        return replace(
            self,
            channel_names=names if any(c.name for c in channels) else (),
            channel_colours=colours if any(c.colour for c in channels) else (),
            optics=optics if set(optics) != {Optics()} else (),
        )

    def channel(self, index: int) -> Self:
        """The calibration of one channel, as an array without a C axis."""
        one = self.with_channels(self.per_channel[index : index + 1])
        return one.with_axes([axis for axis in self.per_axis if axis.letter != "C"])

    @property
    def window(self) -> tuple[float, float] | None:
        """The (low, high) in which a DICOM file asks to be shown."""
        window: tuple[float, float] | None = self.header.get("dicom", {}).get("window")
        return window

    @property
    def spacing(self) -> tuple[float, ...] | None:
        """The `spacing` for `denoise` and `segment`: one step per spatial axis, in X's unit.

        None without any voxel size. An axis that alone has none gets X's.
        """
        spatial = [axis for axis in self.per_axis if axis.letter in SPATIAL]
        if not any(axis.calibrated for axis in spatial):
            return None
        x = self.axis("X")
        spacing = Spacing(
            x.scale if x.unit and not axis.calibrated else convert(axis.scale, axis.unit, x.unit)
            for axis in spatial
        )
        spacing.slice_positions = self.slice_positions
        return spacing if self.slice_positions else tuple(spacing)

    def with_spacing(self, spacing: Sequence[float]) -> Self:
        """Replace the voxel size by `spacing`, taken to be in X's unit."""
        count = sum(letter in SPATIAL for letter in self.axes)
        if len(spacing) != count:
            raise ValueError(
                f"the spacing has {len(spacing)} entries, but {self.axes} has {count} spatial axes"
            )
        steps, unit = iter(spacing), self.axis("X").unit
        return self.respaced(
            [
                Axis(axis.letter, next(steps), unit, convert(axis.origin, axis.unit, unit))
                if axis.letter in SPATIAL
                else axis
                for axis in self.per_axis
            ]
        )

    def respaced(self, axes: Sequence[Axis]) -> Self:
        """As `with_axes`, and the affine is stretched to the new voxel size."""
        spaced, unit = self.with_axes(axes), self.axis("X").unit
        stretch = [
            spaced.axis(letter).scale / self.axis(letter).in_unit(unit).scale
            if letter in spaced.axes
            else 1
            for letter in "XYZ"
        ]
        if not np.allclose(stretch, stretch[0], rtol=1e-3):  # more than a change of unit
            spaced = replace(spaced, slice_positions=())
        if np.allclose(stretch, 1, rtol=1e-6, atol=0):
            return spaced
        return spaced._reindexed(np.diag([*stretch, 1]))

    def coarsened(self, factors: Sequence[float]) -> Self:
        """The calibration of an image whose voxels each cover `factors` of this one's."""
        if all(factor == 1 for factor in factors):
            return self
        coarse = [
            Axis(letter, scale * factor, unit, origin + scale * (factor - 1) / 2)
            for (letter, scale, unit, origin), factor in zip(self.per_axis, factors, strict=True)
        ]
        xyz = np.array([dict(zip(self.axes, factors, strict=True)).get(a, 1) for a in "XYZ"])
        indices = np.diag([*xyz, 1.0])
        indices[:3, 3] = (xyz - 1) / 2
        return self.with_axes(coarse)._reindexed(indices)

    def renamed(self, axes: str) -> Self:
        """Give the axes other letters. One that changes kind, as Z to T, loses its scale."""
        kept = self if axes.find("C") == self.axes.find("C") else self.with_channels([])
        named = kept.with_axes(
            [
                axis._replace(letter=letter)
                if letter == axis.letter or {letter, axis.letter} <= set(SPATIAL)
                else Axis(letter)
                for axis, letter in zip(self.per_axis, axes, strict=True)
            ]
        )
        was = [dict(zip(axes, self.axes, strict=True)).get(letter, letter) for letter in "XYZ"]
        if was != list("XYZ"):
            named = replace(named, slice_positions=())
        if was == list("XYZ") or sorted(was) != list("XYZ"):
            return named
        return named._reindexed(np.eye(4)[:, [*map("XYZ".index, was), 3]])

    def without_run(self) -> Self:
        """For another image on this grid: without the record of the run that made this one."""
        return replace(self, settings=None, made_from=None, features=None)

    def select(self, axes: str) -> Self:
        """The calibration of the array with only these axes, in this order."""
        return self.with_axes([self.axis(letter) for letter in axes])

    def _reindexed(self, indices: np.ndarray) -> Self:
        """Keep the image in its place, given the matrix from new voxel indices to old ones."""
        if self.affine is None:
            return self
        # The other fields of a header would contradict the new affine.
        return replace(self, affine=matrix(self.affine @ indices), header={})

    def to_record(self, shape: Sequence[int] | None = None) -> str:
        """The JSON stored with every output, for whatever its format has no field for."""
        fields = asdict(replace(self, header={}))
        del fields["header"]
        lengths = None if shape is None else list(map(int, shape))
        return json.dumps({"version": RECORD_VERSION, "shape": lengths, **fields})

    def completed_by(self, record: str | None, shape: Sequence[int] | None = None) -> Self:
        """Fill the gaps from a stored record, as far as it still fits an image of `shape`.

        The format's own fields win, because other programs edit those and not the record.
        """
        if record is None:
            return self
        fields = parse_json(record)
        if fields.pop("version") > RECORD_VERSION:
            raise BadFile("it was written by a newer napari-pam; please upgrade")
        old_shape = fields.pop("shape", None)
        stored = Calibration(**fields)
        named = self
        if len(stored.axes) == len(self.axes):
            pairs = zip(self.axes, stored.axes, strict=True)
            named = self.renamed("".join(new if old == UNNAMED else old for old, new in pairs))
        if shape and old_shape:
            stored = stored._unless_cut(old_shape, dict(zip(named.axes, shape, strict=True)))

        axes = [axis.completed_by(stored.axis(axis.letter)) for axis in named.per_axis]
        affine = self.affine
        if affine is None and stored.affine is not None:
            unit = stored.axis("X").unit  # that of the affine, which the format may not have
            axes = [axis.in_unit(unit) if axis.letter in SPATIAL else axis for axis in axes]
            affine = stored.respaced(axes).affine
        count = channel_count(named.axes, shape) if shape else len(stored.per_channel)
        channels = completed(self.per_channel, stored.per_channel, count)
        filled = replace(
            named,
            affine=affine,
            labels=self.labels or stored.labels,
            slice_positions=stored.respaced(axes).slice_positions,
            settings=stored.settings,
            made_from=stored.made_from,
            features=stored.features,
        )
        return filled.with_channels(channels).with_axes(axes)

    def _unless_cut(self, shape: Sequence[int], now: Mapping[str, int]) -> Self:
        """Without the origin of any axis whose length has changed, since the crop is unknown."""
        cut = {a for a, length in zip(self.axes, shape, strict=True) if now.get(a, 1) != length}
        kept = replace(self, affine=None) if cut & set(SPATIAL) else self
        return kept.with_axes(
            [axis._replace(origin=0.0) if axis.letter in cut else axis for axis in self.per_axis]
        )


def assembled(
    letters: str,
    shape: Sequence[int],
    known: Iterable[Axis],
    channels: Sequence[Channel] = (),
    **others: Any,
) -> Calibration:
    """From what a header says of some axes, and of the channels if the image has as many."""
    by_letter = {axis.letter: axis for axis in known}
    calibration = Calibration.of([by_letter.get(a, Axis(a)) for a in letters], **others)
    fits = len(channels) == channel_count(letters, shape)
    return calibration.with_channels(channels) if fits else calibration


def _are_slice_positions(rows: np.ndarray) -> bool:
    usable = len(rows) > 1 and rows.shape[1] == 3 and np.isfinite(rows).all()
    return bool(usable and rows[0, 0] == 0 and (np.diff(rows[:, 0]) > 0).all())


def matrix(rows: Iterable[Iterable[float]]) -> Matrix:
    return tuple(tuple(map(float, row)) for row in rows)
