"""One table of measurements for all the images that runs have put into a folder."""

from collections.abc import Iterable, Sequence
from functools import partial
from pathlib import Path

import numpy as np

from .. import io
from ..engine import Analysis, Array, Measurer, Table, channels_of, rejoined
from ..io.resampling import Grid
from ..io.tables import (
    Row,
    as_text,
    described,
    read_rows,
    stored_features,
    with_names,
    write_tables,
)
from .jobs import Job
from .process import LABELS, Processing, left_out_of
from .provenance import Fingerprint

NAME = "measurements"


def table_path(jobs: Sequence[Job], output: Path) -> Path:
    """In the output folder, or beside an output file and named after it."""
    return jobs[0].companion(NAME, ".csv") if jobs[0].named else output / f"{NAME}.csv"


def table_of_role(main: Path, role: str) -> Path:
    """Such as measurements_spots_2.csv, for labels that are counted within the main ones."""
    return main if role == LABELS else main.with_stem(f"{main.stem}_{role}")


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


def measure_files(job: Job, processing: Processing) -> dict[str, Table]:
    """Measure the labels on disk, by role: lazy data is then not segmented a second time."""
    paths, source = processing.outputs(job), processing.open(job)
    (whole, own), seen = processing.measured(job), processing.seen(source)
    channels = channels_of(whole.read(), seen.axes)
    # The labels of one among all channels have no C axis, as in the dock.
    absent = "SC" if processing.measures_all and len(own) == 1 else "S"
    names = dict(enumerate(whole.calibration.channel_names)) if processing.measures_all else {}
    labels = {role: read_labels(paths[role], source, absent) for role in processing.labellings}

    def table_of(role: str, analysis: Analysis) -> Table:
        stored, left_out = io.describe(paths[role]).calibration, paths.get(left_out_of(role))
        # Settings that were made in 2D have processed a stack plane by plane, and may give its
        # spacing.
        run = {"axes": seen.axes, "spacing": seen.spacing, **(stored.settings or {})}
        run["axes"] = run["axes"].replace("C", "") if "C" in absent else run["axes"]
        main, features = role == LABELS, stored_features(stored.features)
        measurer = Measurer.of_run(
            rejoined(labels[role], read_labels(left_out, source, absent) if left_out else None),
            run,
            channels,
            own=own if main or not analysis.channel else [analysis.channel.index],
            positions=seen.slice_positions,
            measuring=analysis.measuring,
            within=None if main else labels[LABELS],
            inside={name: x for name, x in labels.items() if main and name != LABELS},
            features={name: x for name, x in features.items() if name.upper() not in absent},
        )
        table = measurer.table(labels[role] if left_out else None)
        table = with_names(table, {} if "S" in seen.axes else names)
        if "Z" in source.calibration.axes and "Z" not in run["axes"]:
            table = {{"q": "z"}.get(name, name): column for name, column in table.items()}
        return described(table, seen.axis("X").unit)

    return {role: table_of(role, analysis) for role, analysis in processing.labellings.items()}


def read_labels(path: Path, source: io.Source, absent: str) -> Array:
    """In the axes of `source`, without those that are `absent`."""
    stored, axes = io.describe(path), source.calibration.axes
    # A format may have put the axes in another order, and dropped those of length 1.
    sizes = {a: n for a, n in zip(axes, source.shape, strict=True) if a not in absent}
    found = dict(zip(stored.calibration.axes, stored.shape, strict=True))
    labels, positions = stored.read(), source.calibration.slice_positions
    if positions and (grid := Grid(positions)).shape({"C": 1} | sizes).items() >= found.items():
        labels = grid.undo(labels, stored.calibration.axes)  # the format needed a regular grid
        found = dict(zip(found, labels.shape, strict=True))
    if any(sizes.get(a, 1) != found.get(a, 1) for a in sizes | found):
        raise ValueError(f"the labels that exist are of another image: their axes are {found}")
    order = sorted(range(stored.ndim), key=lambda k: "".join(sizes).find(list(found)[k]))
    return labels.transpose(order).reshape(tuple(sizes.values()))
