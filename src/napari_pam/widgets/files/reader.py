"""napari's reader for the formats that it cannot open itself: NIfTI, DICOM and MRC."""

import warnings
from collections.abc import Callable, Sequence
from dataclasses import replace
from pathlib import Path

from ...engine import Array
from ...io import Source, describe, formats

LayerData = tuple[Array, dict[str, object], str]
Paths = str | Sequence[str]


def get_reader(path: Paths) -> Callable[[Paths], list[LayerData]] | None:
    """The function that opens `path`, or None to leave it to another plugin."""
    ours = (formats.NIFTI, formats.DICOM, formats.MRC)
    return read_layers if all(formats.identify(one) in ours for one in _listed(path)) else None


def read_layers(path: Paths) -> list[LayerData]:
    """One image layer for each file, and for each series in a DICOM folder."""
    return [_layer(source) for one in _listed(path) for source in _sources(one)]


def _sources(path: Path) -> list[Source]:
    if path.is_dir() and formats.identify(path) is formats.DICOM:
        count = len(formats.DICOM.module().list_series(path))
        return [describe(path, series=index) for index in range(max(count, 1))]
    try:
        return [describe(path)]
    except ValueError:
        first = describe(path, series=0)  # any other trouble is raised again here
        return [replace(first, notes=(*first.notes, "It holds several images; this is the first."))]


def _listed(path: Paths) -> list[Path]:
    return [Path(path)] if isinstance(path, str | Path) else list(map(Path, path))


def _layer(source: Source) -> LayerData:
    name = formats.split_name(source.path)[0]
    for note in source.notes:
        warnings.warn(f"{name}: {getattr(note, 'fact', note)}", stacklevel=1)
    data, axes = source.read(), source.calibration.axes
    if axes.endswith("XC"):  # napari shows the last two axes
        data, axes = data.transpose(-1, *range(data.ndim - 1)), f"C{axes[:-1]}"
    colour = axes.endswith("S") and data.shape[-1] in (3, 4)
    # The NIfTI affine is left out: napari cannot slice a volume that is oblique to the screen.
    shown = source.calibration.select(axes[:-1] if colour else axes)
    options: dict[str, object] = {
        "name": name,
        "rgb": colour,
        "axis_labels": None if source.axes_guessed else tuple(shown.axes),
        "scale": shown.scale,
        "translate": shown.origin,
        "units": tuple(unit or "pixel" for unit in shown.units),
    }
    return data, options, "image"
