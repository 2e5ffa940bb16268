"""Teaching from files: images, each with the file of its corrected labels."""

from pathlib import Path
from typing import Any

import numpy as np
from rich.console import Console
from rich.progress import Progress

from .. import Network, io, teach
from ..engine import Inputs
from ..io import formats
from .channels import only_channels
from .jobs import images_in
from .process import LABELS


def pairs(images: Path, labels: Path) -> list[tuple[Path, Path]]:
    """Two files, or those of two folders that match: NAME_labels, or else NAME, goes with NAME."""
    for path in images, labels:
        path.stat()  # raises if it is missing
    pictures, marks = ([path for path, _ in images_in(x, None)] for x in (images, labels))
    if (pictures, marks) == ([images], [labels]):
        return [(images, labels)]
    named, found = {formats.split_name(path)[0]: path for path in marks}, []
    for path in pictures:
        stem = formats.split_name(path)[0]
        own = named.get(f"{stem}_{LABELS}", named.get(stem))
        if own and not own.samefile(path):
            found.append((path, own))
    if not found:
        raise ValueError(f"no image in {images} has labels in {labels}: name them NAME_{LABELS}")
    return found


def teach_files(
    files: list[tuple[Path, Path]],
    output: Path,
    overwrite: bool,
    axes: str | None,
    spacing: tuple[float, ...] | None,
    channel: int | None,
    threads: int | None,
    **keywords: Any,
) -> Network:
    """Teach, and write the network. The first image gives the voxel size, unless `spacing` does."""
    Inputs(path for pair in files for path in pair).check(output)
    if output.exists() and not overwrite:
        raise FileExistsError(f"{output} exists: use --overwrite to replace it")
    output.absolute().parent.mkdir(parents=True, exist_ok=True)
    images, labels, calibrations = [], [], list[io.Calibration]()
    for path, labels_path in files:
        source, marks = io.describe(path, axes=axes), np.asarray(io.read(labels_path)[0])
        own = source.calibration.axes
        grey = [length for a, length in zip(own, source.shape, strict=True) if a != "S"]
        if channel is not None and "C" in own:
            source, at = only_channels(source, [channel]), own.replace("S", "").index("C")
            marks = marks.take([channel], at) if list(marks.shape) == grey else marks
            grey[at] = 1
        if [n for n in marks.shape if n > 1] != [n for n in grey if n > 1]:
            advice = ": name their channel with --channel" * ("C" in own and channel is None)
            raise ValueError(
                f"{labels_path} has the shape {marks.shape}, which does not fit {path.name}, "
                f"{own} of {source.shape}{advice}"
            )
        if calibrations and own != calibrations[0].axes:
            raise ValueError(f"{path} has the axes {own}, and the first has {calibrations[0].axes}")
        calibrations.append(source.calibration)
        images.append(source.read())
        labels.append(marks.reshape(grey))
    first = calibrations[0]
    keywords |= {"axes": first.axes, "spacing": spacing or first.spacing}
    with Progress(console=Console(stderr=True), transient=True) as bars:
        bar = bars.add_task("Learning", total=1)
        keywords["callback"] = lambda progress: bars.update(bar, completed=progress.fraction)
        network = teach(images, labels, threads=threads, **keywords)
    network.save(output)
    return network
