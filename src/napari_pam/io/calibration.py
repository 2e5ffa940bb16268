"""What a file says about its pixels, in one form for every format."""

import json
import math
import operator
from collections.abc import Mapping, Sequence
from dataclasses import asdict, dataclass, field, replace
from typing import Any, NamedTuple, Self

from ..core.axes import SPATIAL
from .errors import BadFile
from .units import convert, unit_name

UNNAMED = "Q"
RECORD_KEY = "napari-pam"
RECORD_VERSION = 1


class Axis(NamedTuple):
    """One axis of a `Calibration`."""

    letter: str
    scale: float = 1.0
    unit: str | None = None
    origin: float = 0.0

    @property
    def calibrated(self) -> bool:
        return self.unit is not None or self.scale != 1

    def completed_by(self, other: "Axis") -> "Axis":
        if not self.calibrated:
            return other
        return self._replace(origin=self.origin or convert(other.origin, other.unit, self.unit))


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
    channel_names
        One name per entry of the C axis, or none at all.
    affine
        NIfTI's 4×4 matrix from voxel indices (x, y, z) to RAS+ coordinates.
    settings
        The `Result.settings` of the run that made the image.
    header
        Fields, by format name, that mean something only to an output of the same format.
    """

    axes: str
    scale: tuple[float, ...] = ()
    units: tuple[str | None, ...] = ()
    origin: tuple[float, ...] = ()
    channel_names: tuple[str, ...] = ()
    affine: tuple[tuple[float, ...], ...] | None = None
    settings: Mapping[str, Any] | None = None
    header: Mapping[str, Mapping[str, Any]] = field(default_factory=dict)

    def __post_init__(self) -> None:
        ndim = len(self.axes)
        tidy: dict[str, Any] = {
            "scale": tuple(map(float, self.scale)) or (1.0,) * ndim,
            "units": tuple(map(unit_name, self.units)) or (None,) * ndim,
            "origin": tuple(map(float, self.origin)) or (0.0,) * ndim,
        }
        for name, values in tidy.items():
            if len(values) != ndim:
                raise ValueError(f"{name} has {len(values)} entries, but the axes are {self.axes}")
        if not all(0 < step < math.inf for step in tidy["scale"]):
            raise ValueError(f"voxel sizes must be positive and finite, not {tidy['scale']}")
        tidy["channel_names"] = tuple(map(str, self.channel_names))
        if self.affine is not None:
            tidy["affine"] = tuple(tuple(map(float, row)) for row in self.affine)
        for name, values in tidy.items():
            object.__setattr__(self, name, values)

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

    @property
    def spacing(self) -> tuple[float, ...] | None:
        """The `spacing` for `denoise` and `segment`: one step per spatial axis, in X's unit.

        None without any voxel size. An axis that alone has none gets X's.
        """
        spatial = [axis for axis in self.per_axis if axis.letter in SPATIAL]
        if not any(axis.calibrated for axis in spatial):
            return None
        x = self.axis("X")
        return tuple(
            x.scale if x.unit and not axis.calibrated else convert(axis.scale, axis.unit, x.unit)
            for axis in spatial
        )

    def with_spacing(self, spacing: Sequence[float]) -> Self:
        """Replace the voxel size by `spacing`, taken to be in X's unit."""
        count = sum(letter in SPATIAL for letter in self.axes)
        if len(spacing) != count:
            raise ValueError(
                f"the spacing has {len(spacing)} entries, but {self.axes} has {count} spatial axes"
            )
        steps, unit = iter(spacing), self.axis("X").unit
        spaced = self._with(
            [
                Axis(axis.letter, next(steps), unit, convert(axis.origin, axis.unit, unit))
                if axis.letter in SPATIAL
                else axis
                for axis in self.per_axis
            ]
        )
        if self.affine is None:
            return spaced
        stretch = [spaced.axis(letter).scale / self.axis(letter).scale for letter in "XYZ"]
        affine = tuple(tuple(map(operator.mul, row, (*stretch, 1))) for row in self.affine)
        # The other fields of a header would contradict the new affine.
        return replace(spaced, affine=affine, header={})

    def renamed(self, axes: str) -> Self:
        """Give the axes other letters. A length is no use to a time axis, so it is dropped."""
        same_channels = axes.find("C") == self.axes.find("C")
        return replace(self, channel_names=self.channel_names * same_channels)._with(
            [
                axis._replace(letter=letter)
                if letter == axis.letter or {letter, axis.letter} <= set(SPATIAL)
                else Axis(letter)
                for axis, letter in zip(self.per_axis, axes, strict=True)
            ]
        )

    def select(self, axes: str) -> Self:
        """The calibration of the array with only these axes, in this order."""
        return self._with([self.axis(letter) for letter in axes])

    def _with(self, axes: Sequence[Axis]) -> Self:
        letters, scale, units, origin = zip(*axes, strict=True)
        return replace(
            self,
            axes="".join(letters),
            scale=scale,
            units=units,
            origin=origin,
            channel_names=self.channel_names if "C" in letters else (),
        )

    def to_record(self) -> str:
        """The JSON stored with every output, for whatever its format has no field for."""
        fields = asdict(self)
        del fields["header"]
        return json.dumps({"version": RECORD_VERSION, **fields})

    def completed_by(self, record: str | None) -> Self:
        """Fill the gaps from a stored record.

        The format's own fields win, because other programs edit those and not the record.
        """
        if record is None:
            return self
        fields = json.loads(record)
        if fields.pop("version") > RECORD_VERSION:
            raise BadFile("it was written by a newer napari-pam; please upgrade")
        stored = Calibration(**fields)
        named = self
        if len(stored.axes) == len(self.axes):
            pairs = zip(self.axes, stored.axes, strict=True)
            named = self.renamed("".join(new if old == UNNAMED else old for old, new in pairs))
        return replace(
            named,
            channel_names=self.channel_names or stored.channel_names,
            affine=self.affine or stored.affine,
            settings=stored.settings,
        )._with([axis.completed_by(stored.axis(axis.letter)) for axis in named.per_axis])
