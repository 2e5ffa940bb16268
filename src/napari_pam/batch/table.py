"""One table of measurements for all the images that runs have put into a folder."""

from collections.abc import Iterable, Sequence
from functools import partial
from pathlib import Path

import numpy as np

from .. import io, measure
from ..engine import Table, with_features
from ..io.resampling import Grid
from ..io.tables import Row, as_text, described, read_rows, write_tables
from .jobs import Job
from .provenance import Fingerprint

NAME = "measurements"


def table_path(jobs: Sequence[Job], output: Path) -> Path:
    """In the output folder, or beside an output file and named after it."""
    return jobs[0].companion(NAME, ".csv") if jobs[0].named else output / f"{NAME}.csv"


class Measurements:
    """The rows of earlier runs stay, except those of an image that is measured again.

    An image is known by its `file` and its `input_id`, which older tables lack.
    """

    def __init__(self, path: Path) -> None:
        self._path = path
        self._earlier = set(map(_key, read_rows(path)))
        self._replaced: set[tuple[str, str]] = set()
        self._tables: list[Table] = []

    def has_rows_without_id(self, job: Job) -> bool:
        return (as_text(job.short_name), "") in self._earlier

    def add(
        self, job: Job, rows: Table, made_from: Fingerprint, earlier: Iterable[io.Calibration]
    ) -> None:
        """The rows of the job's `earlier` outputs are replaced too: its input may have changed."""
        inputs = made_from, *(output.made_from for output in earlier)
        self._replaced |= {(as_text(job.short_name), _input_id(each)) for each in inputs}
        column = partial(np.full, len(rows["label"]), dtype=object)
        names, ids = column(job.short_name), column(_input_id(made_from))
        self._tables.append({"file": names, **rows, "input_id": ids})

    def write(self) -> None:
        kept = (row for row in read_rows(self._path) if _key(row) not in self._replaced)
        if self._tables:
            write_tables(self._path, self._tables, kept)


def _key(row: Row) -> tuple[str, str]:
    return row["file"], row.get("input_id", "")


def _input_id(made_from: Fingerprint | None) -> str:
    """With letters in front, so that no spreadsheet reads a number."""
    return f"id{made_from['pixels'][:12]}" if made_from else ""


def measure_file(path: Path, source: io.Source, seen: io.Calibration) -> Table:
    """Measure the labels in `path`, on disk: lazy data is then not segmented a second time.

    `seen` has the axes and voxel size with which `source` was processed.
    """
    stored = io.describe(path)
    # A format may have put the axes in another order, and dropped those of length 1.
    sizes = {a: n for a, n in zip(source.calibration.axes, source.shape, strict=True) if a != "S"}
    found = dict(zip(stored.calibration.axes, stored.shape, strict=True))
    labels, positions = stored.read(), source.calibration.slice_positions
    if positions and (grid := Grid(positions)).shape(sizes).items() >= found.items():
        labels = grid.undo(labels, stored.calibration.axes)  # the format needed a regular grid
        found = dict(zip(found, labels.shape, strict=True))
    if any(sizes.get(a, 1) != found.get(a, 1) for a in sizes | found):
        raise ValueError(f"the labels that exist are of another image: their axes are {found}")
    order = sorted(range(stored.ndim), key=lambda k: "".join(sizes).find(list(found)[k]))
    labels = labels.transpose(order).reshape(tuple(sizes.values()))

    settings = stored.calibration.settings or {}
    # Settings that were made in 2D have processed a stack plane by plane, and may give its spacing.
    axes, spacing = settings.get("axes", seen.axes), settings.get("spacing", seen.spacing)
    spacing = seen.spacing if seen.slice_positions and "Z" in axes else spacing
    table = measure(labels, source.read(), axes=axes, spacing=spacing)
    features = (stored.calibration.features or {}).items()
    columns = {name: np.array([np.nan if v is None else v for v in c]) for name, c in features}
    table = with_features(table, columns)
    if "Z" in sizes and "Z" not in axes:
        table = {{"q": "z"}.get(name, name): column for name, column in table.items()}
    return described(table, seen.axis("X").unit)
