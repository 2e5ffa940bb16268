"""Take one image from its file, through a call of the API, to its output files."""

import math
from collections.abc import Callable, Mapping
from dataclasses import asdict, dataclass, replace
from pathlib import Path

import numpy as np

from .. import Result, io
from ..engine import (
    LABELLING_BYTES,
    Array,
    Settings,
    Stack,
    available_memory,
    flags,
    parse_settings,
    result_type,
)
from ..io import formats, units
from ..io.calibration import UNNAMED
from ..io.writing import check_replaceable, plan, write_together
from .channels import only_channels
from .jobs import Job

EDGES, LABELS = "edges", "labels"


@dataclass(frozen=True)
class Processing:
    """What to do with each image. The fields from `axes` on are the options of the same name."""

    call: Callable[..., Result]  # a task's call or replay, with its own options bound
    extras: tuple[str, ...] = ()  # the outputs beside the image
    settings: Settings | None = None  # those that `call` replays
    #: Axes as read and as the user corrected them. It applies to each image read with the same.
    corrected: tuple[str, str] | None = None
    axes: str | None = None
    channels: tuple[int, ...] | None = None
    spacing: tuple[float, ...] | None = None
    each_plane: bool = False
    dtype: str | None = None
    zarr_format: int | None = None
    overwrite: bool = False
    skip_existing: bool = False
    threads: int | None = None
    on_cluster: bool = False

    def outputs(self, job: Job) -> dict[str, Path]:
        """By role. The image is last, so that it is the last to appear."""
        kind = formats.for_writing(job.output)
        types = {EDGES: np.dtype(np.float32), LABELS: np.dtype(np.int32)}
        extras = {
            role: job.companion(role, None if kind.holds(types[role]) else ".tif")
            for role in self.extras
        }
        return {**extras, "image": job.output}

    def open(self, job: Job) -> io.Source:
        """The image, with the axes, channels and voxel size that the options give it."""
        source = io.describe(job.source, series=job.series, axes=self.axes)
        if self.settings and source.axes_guessed:
            # The axes in the settings were chosen for such an image, and so replace a guess.
            chosen = self.settings.axes
            if len(set(chosen) - {UNNAMED}) == len(chosen) == source.ndim:
                source = io.describe(job.source, series=job.series, axes=chosen)
        if self.corrected and {*source.calibration.axes, "C"} == {*self.corrected[0], "C"}:
            axes = source.calibration.axes.translate(str.maketrans(*self.corrected))
            source = io.describe(job.source, series=job.series, axes=axes)
        if self.channels:
            source = only_channels(source, self.channels)
        if self.spacing:
            return source.settled("--spacing", source.calibration.with_spacing(self.spacing))
        if self.each_plane or (self.settings and source.calibration.spacing is None):
            return source.settled("--spacing", source.calibration)
        return source

    def seen(self, source: io.Source) -> io.Calibration:
        """The axes and voxel size with which the image is processed."""
        whole = source.calibration
        return whole.renamed(whole.axes.replace("Z", UNNAMED)) if self.each_plane else whole

    def run(
        self,
        job: Job,
        source: io.Source,
        made_from: Mapping[str, str],
        kept: Mapping[str, io.Calibration],
        report: Callable[[float], None],
    ) -> list[str]:
        """Write the outputs but for the roles in `kept`, and return notes for the user."""
        paths = {role: path for role, path in self.outputs(job).items() if role not in kept}
        dtype = self._output_type(source, job.output)
        # Find out now what would otherwise fail after hours of work.
        for path in paths.values():
            check_replaceable(path, self.overwrite)
        plan(job.output, source.shape, dtype, source.calibration)

        image, seen = self._read(source), self.seen(source)
        bound = getattr(self.call, "keywords", {}).items()
        result = self.call(
            image,
            **{name: x.value(header(seen)) for name, x in bound if isinstance(x, flags.PerFile)},
            axes=seen.axes,
            spacing=seen.spacing,
            # Dask already runs one task on each thread.
            threads=self.threads if isinstance(image, np.ndarray) else None,
            callback=lambda progress: report(progress.fraction),
        )

        own = replace(source.calibration.without_run(), labels=False)
        calibration = replace(own, settings=result.settings, made_from=made_from)
        grey = calibration.select(calibration.axes.replace("S", ""))
        images = {
            "image": (convert(result.image, dtype), calibration),
            EDGES: (convert(result.edge_field, np.dtype(np.float32)), grey),
        }
        if result.labels is not None:
            features = {name: _listed(column) for name, column in result.features.items()}
            images[LABELS] = result.labels, replace(grey, labels=True, features=features or None)
        written = write_together(
            {path: images[role] for role, path in paths.items()},
            overwrite=self.overwrite,
            zarr_format=self.zarr_format or formats.zarr_format(job.source) or 3,
            threads=self.threads,
            progress=report,
        )
        used = parse_settings(result.settings).chain[0]  # the run that saw the input
        solved = Stack.of(image, used.axes, used.spacing)
        notes = [*result.notes, *written, *(used.cautions(solved) if self.settings else ())]
        if any(output.settings != result.settings for output in kept.values()):
            notes.append("The outputs that were kept have other settings than those added now.")
        return notes

    def _read(self, source: io.Source) -> Array:
        if self.on_cluster:
            return source.read(lazy=True)
        # Only in memory can labels span tiles. The factor leaves room for the results.
        needed = 2 * LABELLING_BYTES * math.prod(source.shape)
        in_memory = LABELS in self.extras and needed < available_memory()
        return source.read(lazy=False if in_memory else None)

    def _output_type(self, source: io.Source, output: Path) -> np.dtype:
        if self.dtype not in (None, "same"):
            return np.dtype(self.dtype)
        kind = formats.for_writing(output)
        if self.dtype == "same" or kind is formats.PNG:
            return source.dtype
        exact = np.dtype(result_type(source.dtype))
        return exact if kind.holds(exact) else np.dtype(np.float32)


def header(calibration: io.Calibration) -> flags.Header:
    """What a task may know of a file, which it cannot open itself."""
    unit = calibration.axis("X").unit
    return flags.Header(
        calibration.axes,
        calibration.spacing,
        units.convert(1.0, unit, "micrometer") if unit else None,
        tuple(map(asdict, calibration.optics)),
    )


def _listed(column: np.ndarray) -> list[float | None]:
    """For JSON, which has no NaN."""
    return [None if math.isnan(value) else round(value, 3) for value in column.tolist()]


def convert(values: Array, dtype: np.dtype) -> Array:
    """`values` as `dtype`: rounded and clipped, never wrapped. Integers have 0 for NaN."""
    if values.dtype == dtype:
        return values
    if not isinstance(values, np.ndarray):
        return values.map_blocks(convert, dtype, meta=np.empty((0,) * values.ndim, dtype))
    if dtype.kind == "f":
        largest = min(np.finfo(dtype).max, np.finfo(values.dtype).max)
        return np.clip(values, -largest, largest).astype(dtype)

    low, high = (0, 1) if dtype.kind == "b" else (np.iinfo(dtype).min, np.iinfo(dtype).max)
    rounded = np.nan_to_num(np.rint(values), copy=False)
    # As a float, the top of a wide integer type rounds up to one too many.
    top = rounded >= high
    rounded[top] = 0
    converted = np.maximum(rounded, low, out=rounded).astype(dtype)
    converted[top] = high
    return converted
