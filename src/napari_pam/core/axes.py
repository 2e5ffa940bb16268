"""What each axis of an array means."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import TYPE_CHECKING, TypeVar

import numpy as np

from . import checks
from .types import Array, Region

SPATIAL = "ZYX"

if TYPE_CHECKING:
    import dask.array as da

AnyArray = TypeVar("AnyArray", np.ndarray, "da.Array", Array)


def default_axes(shape: Sequence[int]) -> str:
    """YX, ZYX, or T axes before ZYX, with a last S where napari would guess RGB."""
    colour = len(shape) > 2 and shape[-1] in (3, 4) and min(shape[-3:-1]) > 30
    count = len(shape) - colour
    return (("T" * count + SPATIAL)[-count:]) + "S" * colour


@dataclass(frozen=True)
class Layout:
    """The axes and voxel size of an array, and its view as a stack of frames.

    A frame is what is solved at once: (colours, *spatial), with two or three spatial axes, and
    before them T if frames are coupled.
    """

    shape: tuple[int, ...]
    axes: str
    spacing: tuple[float, ...]  # of the spatial axes, in their order in `axes`
    #: The letters that come first in a frame: none, "Z" to end on planes, or "TZ" to include time.
    leading: str = ""

    @classmethod
    def of(
        cls, shape: Sequence[int], axes: str | None, spacing: Sequence[float] | None
    ) -> "Layout":
        """Check `axes` and `spacing` against `shape`, and fill in what is left out."""
        shape = tuple(shape)
        axes = default_axes(shape) if axes is None else _checked_axes(axes, shape)
        spatial = [letter for letter in axes if letter in SPATIAL]
        if spacing is None:
            spacing = [1.0] * len(spatial)
        if np.ndim(spacing) != 1 or len(spacing) != len(spatial):
            raise checks.BadValue(
                "spacing",
                f"must have one entry for each spatial axis ({', '.join(spatial)}), "
                f"not {spacing!r}",
            )
        sizes = zip(spatial, spacing, strict=True)
        return cls(shape, axes, tuple(checks.number(f"spacing of {a}", h) for a, h in sizes))

    def _where(self, letters: str) -> list[int]:
        return [k for k, letter in enumerate(self.axes) if letter in letters]

    @cached_property
    def frame_axes(self) -> dict[int, float]:
        """The array's axes that a frame has, in its order, and the voxel size along each.

        A volume that is one point thick has that axis first, and so is treated as an image.
        """
        sizes = dict(zip(self._where(SPATIAL), self.spacing, strict=True))
        order = list(sizes)
        if len(sizes) == 3:
            order.sort(key=lambda k: (self.shape[k] > 1, self.axes[k] not in self.leading))
        pixel = min(sizes[k] for k in order[-2:])
        return {k: sizes.get(k, pixel) for k in [self.axes.rfind("T")] * self.temporal + order}

    @property
    def temporal(self) -> bool:
        """Whether a frame's first axis is time: the last T, of several."""
        return "T" in self.leading and "T" in self.axes and len(self.spacing) > 1

    @property
    def _independent(self) -> list[int]:
        inside = {*self.frame_axes, *self._where("S")}
        return [k for k in range(len(self.axes)) if k not in inside]

    @property
    def _order(self) -> list[int]:
        return self._independent + self._where("S") + list(self.frame_axes)

    @property
    def stack_shape(self) -> tuple[int, ...]:
        """The lengths of the independent axes."""
        return tuple(self.shape[k] for k in self._independent)

    @property
    def index_names(self) -> list[str]:
        """The columns of a table that say which frame a row is of."""
        letters = [self.axes[k].lower() for k in self._independent]
        return [
            f"{a}{letters[:k].count(a)}" if letters.count(a) > 1 else a
            for k, a in enumerate(letters)
        ]

    def frame_name(self, index: Sequence[int]) -> str:
        """Such as "t = 3, c = 0"."""
        return ", ".join(f"{name} = {k}" for name, k in zip(self.index_names, index, strict=True))

    @property
    def frame_shape(self) -> tuple[int, ...]:
        """The lengths of a frame's spatial axes."""
        lengths = tuple(self.shape[k] for k in self.frame_axes)
        return (1,) * (2 - len(lengths)) + lengths

    @property
    def steps(self) -> tuple[float, ...]:
        """A frame's voxel size in units of the smallest. Axes of length 1 have no say."""
        sizes = (1.0,) * (2 - len(self.spacing)) + tuple(self.frame_axes.values())
        pairs = list(zip(sizes, self.frame_shape, strict=True))
        smallest = min((size for size, length in pairs if length > 1), default=1.0)
        return tuple(size / smallest if length > 1 else 1.0 for size, length in pairs)

    @property
    def dimensions(self) -> int:
        """The number of axes along which there is something to smooth."""
        return sum(length > 1 for length in self.frame_shape)

    @property
    def samples(self) -> int:
        """The length of S, or 1."""
        return self.shape[self.axes.index("S")] if "S" in self.axes else 1

    @property
    def colours(self) -> int:
        """The samples that are processed. The fourth of four is alpha, and passes through."""
        return 3 if self.samples == 4 else self.samples

    @property
    def channels(self) -> int:
        """The length of C, or 1."""
        return self.shape[self.axes.index("C")] if "C" in self.axes else 1

    @property
    def channel_axis(self) -> int | None:
        """Which of the stack's axes is C."""
        return self._independent.index(self.axes.index("C")) if "C" in self.axes else None

    def channel(self, index: Sequence[int]) -> int:
        """The position along C of the frame at `index` of the stack."""
        return 0 if self.channel_axis is None else index[self.channel_axis]

    def region(self, index: Sequence[int], within: Sequence[slice]) -> Region:
        """The part of the array that holds a region of the frame at `index`, with all samples."""
        spans = dict(zip(self._independent, (slice(k, k + 1) for k in index), strict=True))
        spans |= zip(self.frame_axes, within[-len(self.frame_axes) :], strict=True)
        return tuple(spans.get(k, slice(None)) for k in range(len(self.axes)))

    def frames(self, array: AnyArray) -> AnyArray:
        """A view of a NumPy or Dask array as (*stack, samples, *frame)."""
        return array.transpose(self._order)[self._filler(None)]

    def restore(self, frames: AnyArray, *, colour: bool = True) -> AnyArray:
        """The inverse of `frames`. Without `colour`, there is one sample and S is dropped."""
        array = frames[self._filler(0)].transpose(np.argsort(self._order).tolist())
        if colour or "S" not in self.axes:
            return array
        return array[(slice(None),) * self.axes.index("S") + (0,)]

    def _filler(self, key: int | None) -> tuple[slice | int | None, ...]:
        """An index with `key` at the axes that frames have and the array lacks."""
        lacks_samples, lacks_rows = "S" not in self.axes, len(self.spacing) < 2
        kept = (slice(None),) * len(self._independent)
        return (*kept, key if lacks_samples else slice(None), *[key] * lacks_rows)


def grey_layout(layout: Layout, without: str = "S") -> Layout:
    """The layout of an image's labels, which lack its S axis."""
    kept = [(a, n) for a, n in zip(layout.axes, layout.shape, strict=True) if a not in without]
    return Layout(tuple(n for _, n in kept), "".join(a for a, _ in kept), layout.spacing)


def _checked_axes(axes: object, shape: tuple[int, ...]) -> str:
    if not isinstance(axes, str) or not (axes.isascii() and axes.isalpha()):
        raise checks.BadValue("axes", f"must be a string of letters such as 'ZYX', not {axes!r}")
    axes = axes.upper()
    if len(axes) != len(shape):
        raise checks.BadValue(
            "axes", f"{axes!r} names {len(axes)} axes, but the image has shape {shape}"
        )
    for letter in SPATIAL + "SC":
        if axes.count(letter) > 1:
            raise checks.BadValue("axes", f"{axes!r} names {letter} more than once")
    if not set(axes) & set(SPATIAL):
        raise checks.BadValue("axes", f"{axes!r} names no spatial axis: it needs Z, Y or X")
    return axes
