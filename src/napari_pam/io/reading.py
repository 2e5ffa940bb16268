"""Open an image of any format, and settle what its header leaves open."""

from collections.abc import Sequence
from dataclasses import replace
from os import PathLike
from pathlib import Path

from dask.utils import format_bytes

from ..core.axes import SPATIAL, default_axes
from . import formats
from .calibration import UNNAMED, Calibration
from .errors import Assumption, BadFile, explaining
from .source import Array, Source, stamps_of

# Beyond this the task graph alone takes gigabytes, and a damaged header is the likelier cause.
LARGEST_IMAGE = 2**45

#: A file or a folder, or several files that are to be stacked.
Paths = str | PathLike[str] | Sequence[str | PathLike[str]]


def describe(path: Paths, *, series: int | None = None, axes: str | None = None) -> Source:
    """Read an image's shape, type and calibration, and none of its pixels.

    Parameters
    ----------
    path
        A file or a Zarr store. The files of a folder or a list are stacked.
    series
        Which image to take from a file that holds several.
    axes
        Letters to use in place of the file's.

    Raises
    ------
    ValueError
        If the file is damaged, of an unknown format, or holds several images and `series` is None.
    ImportError
        If the format's library is not installed.
    """
    paths = [*map(_existing, [path] if isinstance(path, str | PathLike) else path)]
    kind, several = formats.for_reading(*paths), len(paths) > 1
    where = paths[0].parent if several else paths[0]
    with explaining(where):
        stamps = stamps_of({*filter(Path.is_file, paths)}.union(*map(formats.files_of, paths)))
        reader = kind.module().describe
        source: Source = reader(where, series, paths) if several else reader(where, series)
        _check_image(source)
    coarser = tuple(replace(level, stamps=level.stamps or stamps) for level in source.coarser)
    native = source.dtype.newbyteorder("=")
    source = replace(source, dtype=native, stamps=source.stamps or stamps, coarser=coarser)
    return _guess_axes(source) if axes is None else _set_axes(source, axes.upper())


def read(
    path: Paths,
    *,
    series: int | None = None,
    axes: str | None = None,
    lazy: bool | None = None,
) -> tuple[Array, Calibration]:
    """Read an image and its calibration. See `describe` and `Source.read` for the options."""
    source = describe(path, series=series, axes=axes)
    return source.read(lazy=lazy), source.calibration


def list_series(path: Paths) -> list[str]:
    """A few words on each image in a file, in the order in which `series` counts them."""
    try:
        source = describe(path)
    except BadFile as error:
        if error.series:
            return list(error.series)
        raise
    return [source.name or str(source.shape)]


def _existing(path: str | PathLike[str]) -> Path:
    path = Path(path).absolute()  # a Dask worker has another working directory
    if not path.exists():
        raise FileNotFoundError(f"{path} does not exist")
    return path


def _check_image(source: Source) -> None:
    if source.dtype.kind not in "biuf":
        raise BadFile(f"it holds values of type {source.dtype}, not real numbers")
    if source.ndim < 2 or min(source.shape) < 1:
        raise BadFile(f"it holds an array of shape {source.shape}, which is not an image")
    if source.nbytes > LARGEST_IMAGE:
        raise BadFile(
            f"its header claims shape {source.shape}, which takes {format_bytes(source.nbytes)}; "
            f"the limit is {format_bytes(LARGEST_IMAGE)}"
        )


def _set_axes(source: Source, axes: str) -> Source:
    if len(axes) != source.ndim or len(set(axes)) != len(axes) or not axes.isalpha():
        raise ValueError(
            f"the axes {axes} do not fit {source.path}: its shape {source.shape} needs "
            f"{source.ndim} different letters"
        )
    return source.settled("--axes", source.calibration.renamed(axes))


def _guess_axes(source: Source) -> Source:
    """Name the axes that the file does not, as the API would, and say so."""
    stated, shape = source.calibration.axes, source.shape
    free = [letter for letter in "XYZTCRAPEH" if letter not in stated]
    order = "RAPEHTCZYXS"
    if set(stated) == {UNNAMED} and default_axes(shape).endswith("S"):
        last = "S" if shape[-1] == 3 else "C"  # a fourth colour would be alpha, and stay noisy
        free = [last, *(letter for letter in free if letter != last)]
        order = order.replace(last, "") + last
    chosen = sorted(free[: stated.count(UNNAMED)], key=order.index)
    axes = "".join(chosen.pop(0) if letter == UNNAMED and chosen else letter for letter in stated)
    calibration = source.calibration.renamed(axes)

    notes = []
    guessed = axes != stated and source.ndim > 2
    if guessed:
        fact = f"The file does not name all its axes; shape {shape} is taken as {axes}."
        notes.append(Assumption(fact, "--axes", "if that is wrong"))
    spatial = [axis for axis in calibration.per_axis if axis.letter in SPATIAL]
    if "Z" in axes and shape[axes.index("Z")] > 1 and not any(a.calibrated for a in spatial):
        fact = "The file has no voxel size; voxels are taken as cubes."
        notes.append(Assumption(fact, "--spacing", "if not"))
    elif "Z" in axes and calibration.axis("X").unit and not calibration.axis("Z").calibrated:
        fact = "The file has no Z step; it is taken to equal X's."
        notes.append(Assumption(fact, "--spacing", "if not"))
    return replace(
        source, calibration=calibration, notes=(*source.notes, *notes), axes_guessed=guessed
    )
