"""Take one image from its file, through a call of the API, to its output files."""

import math
from collections.abc import Callable, Mapping, Sequence
from dataclasses import asdict, dataclass, replace
from pathlib import Path

import numpy as np

from .. import Result, io
from ..engine import (
    LABELLING_BYTES,
    Analysis,
    Array,
    Doubt,
    Settings,
    SourceChannel,
    Stack,
    available_memory,
    channels_of,
    flags,
    parse_settings,
    result_type,
)
from ..io import formats, units
from ..io.calibration import UNNAMED
from ..io.channels import channel_count
from ..io.writing import check_replaceable, plan, write_together
from .channels import only_channels
from .jobs import Job

EDGES, LABELS, LEFT_OUT = "edges", "labels", "left_out"


@dataclass(frozen=True)
class Processing:
    """What to do with each image. The fields from `axes` on are the options of the same name."""

    analysis: Analysis
    edges: bool = False  # whether the edge field is written
    settings: Settings | None = None  # those that `analysis` replays
    #: Axes as read and as the user corrected them. It applies to each image read with the same.
    corrected: tuple[str, str] | None = None
    axes: str | None = None
    channels: tuple[int, ...] | None = None
    measure_all: bool = False
    spacing: tuple[float, ...] | None = None
    each_plane: bool = False
    dtype: str | None = None
    zarr_format: int | None = None
    overwrite: bool = False
    skip_existing: bool = False
    threads: int | None = None
    on_cluster: bool = False

    @property
    def labellings(self) -> dict[str, Analysis]:
        """By the role of their file: the main labels, and those that are counted within them."""
        inside = {other.name: other for other in self.analysis.inside}
        return {LABELS: self.analysis, **inside} if self.analysis.finds else {}

    def outputs(self, job: Job) -> dict[str, Path]:
        """By role. The image is last, so that it is the last to appear."""
        kind = formats.for_writing(job.output)
        types: dict[str, np.dtype] = {EDGES: np.dtype(np.float32)} if self.edges else {}
        for role, analysis in self.labellings.items():
            roles = [role, left_out_of(role)] if analysis.measuring.keep else [role]
            types |= dict.fromkeys(roles, np.dtype(np.int32))
        extras = {
            role: job.companion(role, None if kind.holds(dtype) else ".tif")
            for role, dtype in types.items()
        }
        return {**extras, "image": job.output}

    @property
    def measures_all(self) -> bool:
        """A filter or a count may name any channel, by its number in the file."""
        return bool(self.measure_all or self.analysis.measuring or self.analysis.inside)

    def measured(self, job: Job) -> tuple[io.Source, Sequence[int]]:
        """The channels that a table has, and those among them that are processed."""
        source = replace(self, channels=None).open(job) if self.measures_all else self.open(job)
        every = range(channel_count(source.calibration.axes, source.shape))
        return source, self.channels if self.channels and self.measures_all else every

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
        analysis = self.analysis
        whole, own = self.measured(job) if self.measures_all else (source, ())
        if self.measures_all and self.channels and len(own) == 1 and "C" in seen.axes:
            axis = seen.axes.index("C")
            analysis = replace(analysis, channel=SourceChannel(own[0], whole.shape[axis], axis))
        elif self.channels:
            analysis = replace(analysis, channel=None)
        needs_raw = analysis.measuring.keep or analysis.inside
        result = analysis.run(
            image,
            channels_of(self._read(whole), seen.axes) if needs_raw else {},
            own,
            seen.axes,
            seen.spacing,
            # Dask already runs one task on each thread.
            self.threads if isinstance(image, np.ndarray) else None,
            lambda progress: report(progress.fraction),
            header(seen),
        )

        bare = replace(source.calibration.without_run(), labels=False, made_from=made_from)
        calibration = replace(bare, settings=result.settings)
        grey = calibration.select(calibration.axes.replace("S", ""))
        images = {
            "image": (convert(result.image, dtype), calibration),
            EDGES: (convert(result.edge_field, np.dtype(np.float32)), grey),
            **_label_images(LABELS, result, grey),
        }
        for name, other in result.inside.items():
            images |= _label_images(name, other, grey.with_channels([]).channel(0))
        written = write_together(
            {path: images[role] for role, path in paths.items()},
            overwrite=self.overwrite,
            zarr_format=self.zarr_format or formats.zarr_format(job.source) or 3,
            threads=self.threads,
            progress=report,
        )
        used = parse_settings(result.settings).chain[0]  # the run that saw the input
        solved = Stack.of(image, used.axes, used.spacing)
        notes = [
            *result.notes,
            *written,
            *map(Doubt, used.cautions(solved) if self.settings else ()),
        ]
        unit = seen.axis("X").unit or "pixel"
        for chosen in {x.measuring.unit for x in self.labellings.values()} - {None, unit}:
            notes.append(Doubt(f"The ring and the filter were set in {chosen}s, not in {unit}s."))
        if any(output.settings != images[role][1].settings for role, output in kept.items()):
            notes.append("The outputs that were kept have other settings than those added now.")
        return notes

    def _read(self, source: io.Source) -> Array:
        if self.on_cluster:
            return source.read(lazy=True)
        # Only in memory can labels span tiles. The factor leaves room for the results.
        needed = 2 * LABELLING_BYTES * math.prod(source.shape)
        in_memory = self.analysis.finds and needed < available_memory()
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


def left_out_of(role: str) -> str:
    """The role of the labels that the filter has removed from those of `role`."""
    return LEFT_OUT if role == LABELS else f"{role}_{LEFT_OUT}"


def _label_images(
    role: str, result: Result, grey: io.Calibration
) -> dict[str, tuple[Array, io.Calibration]]:
    features = {  # JSON has no NaN
        name: [None if math.isnan(value) else value for value in column.tolist()]
        for name, column in result.features.items()
    }
    bare = replace(grey, labels=True, settings=result.settings)
    images = {
        role: (result.labels, replace(bare, features=features or None)),
        left_out_of(role): (result.left_out, bare),
    }
    return {role: (x, calibration) for role, (x, calibration) in images.items() if x is not None}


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
