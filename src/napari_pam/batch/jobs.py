"""Which images the given paths hold, and where the result of each goes."""

from collections.abc import Iterable, Iterator, Sequence
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path
from typing import Literal

from ..io import formats, list_series

#: One image of each file, or every one.
Series = int | Literal["all"] | None
Image = tuple[Path, int | None]


@dataclass(frozen=True)
class Job:
    source: Path
    series: int | None
    output: Path
    named: bool = False  # whether the user gave the output's own name, and not just its folder

    @property
    def name(self) -> str:
        return str(self.source) + ("" if self.series is None else f" (series {self.series})")

    @property
    def short_name(self) -> str:
        return Path(self.name).name

    def companion(self, role: str, suffix: str | None = None) -> Path:
        """The name of a further output, such as cells_labels.tif beside cells.tif."""
        stem, own = formats.split_name(self.output)
        return self.output.with_name(f"{stem}_{role}{suffix or own}")


def find_jobs(
    inputs: Sequence[Path], output: Path, *, series: Series, suffix: str | None
) -> list[Job]:
    """One job per image. A path that holds none gets one too, which fails in its turn.

    Raises ValueError if `output` and `suffix` cannot name the results.
    """
    chosen = None if series == "all" else series
    images = _one_of_each_set(image for path in inputs for image in images_in(path, chosen))
    if series == "all":
        images = [one for image in images for one in _every_series(*image)]
    if _names_a_file(output):
        formats.for_writing(output)
        if len(images) > 1:
            raise ValueError(f"there are {len(images)} images, so {output} must be a folder")
        if suffix:
            raise ValueError(f"{output} already names its format; --format is for a folder")
        return [Job(path, index, output, named=True) for path, index in images]

    if suffix:
        suffix = "." + suffix.removeprefix(".")
        formats.for_writing(Path(f"*{suffix}"))
    return [Job(path, index, output / _result_name(path, index, suffix)) for path, index in images]


def _one_of_each_set(images: Iterable[Image]) -> list[Image]:
    """Each file of an OME-TIFF set gives the whole image. A companion has the best name for it."""
    sets: dict[tuple[frozenset[Path], int | None], Image] = {}
    for path, index in images:
        files = formats.files_of(path)
        key = files if len(files) > 1 else frozenset([path]), index
        if key not in sets or formats.by_name(path) is formats.COMPANION:
            sets[key] = path, index
    return list(sets.values())


def _every_series(path: Path, index: int | None) -> list[Image]:
    with suppress(ValueError, OSError, ImportError):
        if index is None and (count := len(list_series(path))) > 1:
            return [(path, k) for k in range(count)]
    return [(path, index)]


def _names_a_file(output: Path) -> bool:
    if output.is_dir():
        return formats.by_name(output) is formats.ZARR or formats.is_zarr(output)
    # An ending of letters is a format, even one that we lack; "strength0.5" is a folder.
    return output.exists() or output.suffix[1:].isalpha() or formats.by_name(output) is not None


def images_in(path: Path, series: int | None) -> list[Image]:
    """`path` itself, or what lies directly in it if it is an ordinary folder."""
    # Whatever goes wrong here goes wrong again in the job, where it is reported.
    with suppress(OSError):
        if path.is_dir() and formats.identify(path) is not formats.ZARR:
            return list(_in_folder(path, series)) or [(path, series)]
    return [(path, series)]


def _in_folder(folder: Path, series: int | None) -> Iterator[Image]:
    if formats.identify(folder) is formats.DICOM:
        yield from _dicom_series(folder, series)
    for path in sorted(folder.iterdir()):
        if path.name.startswith("."):
            continue
        try:
            kind = formats.identify(path)
        except OSError:  # unreadable, and not named like an image
            continue
        if kind is formats.DICOM:
            yield from _dicom_series(path, series) if path.is_dir() else ()
        elif kind is not None:
            yield path, series


def _dicom_series(folder: Path, series: int | None) -> list[Image]:
    found = []
    with suppress(ValueError, ImportError):
        found = formats.DICOM.module().series_files(folder)
    if series is not None or len(found) < 2:
        return [(folder, series)]
    files = [file for members in found for file in members]
    return [
        (members[0], None) if len(members) == 1 == files.count(members[0]) else (folder, index)
        for index, members in enumerate(found)
    ]


def _result_name(path: Path, series: int | None, suffix: str | None) -> str:
    stem, own = formats.split_name(path.resolve() if path.name in ("", "..") else path)
    kind = formats.by_name(path) or (formats.ZARR if formats.is_zarr(path) else formats.DICOM)
    marked = stem if series is None else f"{stem}_series{series}"
    return marked + (suffix or kind.instead or own or kind.suffixes[0])
