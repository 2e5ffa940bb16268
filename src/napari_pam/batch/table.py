"""One table of measurements for all the images of a run."""

from collections.abc import Sequence
from pathlib import Path

from .. import io, measure
from ..engine import Table
from ..io.tables import described
from .jobs import Job
from .process import LABELS, Processing

NAME = "measurements"


def table_path(jobs: Sequence[Job], output: Path) -> Path:
    """In the output folder, or beside an output file and named after it."""
    return jobs[0].companion(NAME, ".csv") if jobs[0].output == output else output / f"{NAME}.csv"


def measure_job(job: Job, processing: Processing, file: str) -> Table:
    """The rows of one image, from its labels on disk.

    So lazy data is not segmented again, and an image that an earlier run has done is not left out.
    """
    source = processing.open(job)
    stored = io.describe(processing.outputs(job)[LABELS])
    # A format may have put the axes in another order, and dropped those of length 1.
    sizes = {a: n for a, n in zip(source.calibration.axes, source.shape, strict=True) if a != "S"}
    found = dict(zip(stored.calibration.axes, stored.shape, strict=True))
    if any(sizes.get(a, 1) != found.get(a, 1) for a in sizes | found):
        raise ValueError(f"the labels that exist are of another image: their axes are {found}")
    order = sorted(range(stored.ndim), key=lambda k: "".join(sizes).find(list(found)[k]))
    labels = stored.read().transpose(order).reshape(tuple(sizes.values()))

    seen = processing.seen(source)
    settings = stored.calibration.settings or {}
    # Settings that were made in 2D have processed a stack plane by plane, and may give its spacing.
    axes, spacing = settings.get("axes", seen.axes), settings.get("spacing", seen.spacing)
    table = measure(labels, source.read(), axes=axes, spacing=spacing)
    if "Z" in sizes and "Z" not in axes:
        table = {{"q": "z"}.get(name, name): column for name, column in table.items()}
    return described(table, seen.axis("X").unit, file=file)


def file_names(jobs: Sequence[Job]) -> dict[Job, str]:
    """What the table calls each image: its file's name, or its path where names would clash."""
    short = {job: Path(job.name).name for job in jobs}
    return short if len(set(short.values())) == len(jobs) else {job: job.name for job in jobs}
