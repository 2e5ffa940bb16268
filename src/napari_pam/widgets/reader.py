"""napari's reader for the formats that it cannot open itself: NIfTI, DICOM and MRC."""

import warnings
from collections.abc import Callable, Sequence
from pathlib import Path
from typing import Any

from ..io import Source, describe, formats

LayerData = tuple[Any, dict[str, Any], str]
Paths = str | Sequence[str]


def get_reader(path: Paths) -> Callable[[Paths], list[LayerData]] | None:
    """The function that opens `path`, or None to leave it to another plugin."""
    ours = (formats.NIFTI, formats.DICOM, formats.MRC)
    return read_layers if all(formats.identify(one) in ours for one in _listed(path)) else None


def read_layers(path: Paths) -> list[LayerData]:
    """One image layer for each file, and for each series in a DICOM folder."""
    sources = []
    for one in _listed(path):
        count = len(formats.DICOM.module().list_series(one)) if one.is_dir() else 1
        sources += [describe(one, series=index) for index in range(max(count, 1))]
    return [_layer(source) for source in sources]


def _listed(path: Paths) -> list[Path]:
    return [Path(path)] if isinstance(path, str | Path) else list(map(Path, path))


def _layer(source: Source) -> LayerData:
    name = formats.split_name(source.path)[0]
    for note in source.notes:
        warnings.warn(f"{name}: {note.partition(' Use --')[0]}", stacklevel=1)
    colour = source.calibration.axes.endswith("S")
    # The NIfTI affine is left out: napari cannot slice a volume that is oblique to the screen.
    shown = source.calibration.select(source.calibration.axes.removesuffix("S"))
    options = {
        "name": name,
        "rgb": colour,
        "axis_labels": tuple(shown.axes),
        "scale": shown.scale,
        "translate": shown.origin,
        "units": tuple(unit or "pixel" for unit in shown.units),
    }
    return source.read(), options, "image"
