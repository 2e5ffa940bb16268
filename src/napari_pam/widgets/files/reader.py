"""napari's reader for every format that we read: a calibrated layer for each channel."""

import traceback
import warnings
from collections.abc import Callable, Iterator, Sequence
from dataclasses import replace
from pathlib import Path

import numpy as np

from ...engine import Array, Inputs
from ...io import Calibration, Source, describe, formats, list_series
from ...io.channels import COLOURS, channel_count
from ...io.text import printable
from ..layers.calibration import CALIBRATION
from ..layers.channels import ORIGIN, Origin
from ..layers.subject import checksum
from .inputs import OF_A_LAYER

LayerData = tuple["Array | list[Array]", dict[str, object], str]
Paths = str | Sequence[str]

MOST_SERIES = 16  # a plate has thousands
MOST_CHANNELS = 32  # more are a spectrum, and get a slider
_UNCOLOURED = ("magenta", "green", "cyan", "yellow", "red", "blue")


def get_reader(path: Paths) -> Callable[[Paths], list[LayerData]] | None:
    """The function that opens `path`, or None to leave it to another plugin."""
    try:
        formats.for_reading(*_listed(path))
    except ValueError:
        return None
    return read_layers


def read_layers(path: Paths) -> list[LayerData]:
    """The layers of a file, or of several as a stack. Only the first series is visible."""
    paths = _listed(path)
    return [
        (data, options | {"visible": k == 0}, kind)
        for k, (source, series) in enumerate(_sources(paths))
        for data, options, kind in layers_of(source, series, len(paths) == 1)
    ]


def _listed(path: Paths) -> list[Path]:
    return [Path(path)] if isinstance(path, str | Path) else list(map(Path, path))


def _sources(paths: list[Path]) -> list[tuple[Source, int | None]]:
    """Each series that can be read, and its number if there are several."""
    count, sources, errors = len(list_series(paths)), [], []
    if count > MOST_SERIES:
        _warn(f"{paths[0].name} holds {count} images; the first {MOST_SERIES} are opened.")
    for index in range(min(count, MOST_SERIES)):
        try:
            source = describe(paths, series=index)
            sources.append((source, index if count > 1 else None))
        except ValueError as error:
            errors.append(error)
    if not sources:
        raise errors[0]
    for message in map(str, errors):
        _warn(message)
    return sources


def layers_of(source: Source, index: int | None, whole: bool = True) -> Iterator[LayerData]:
    """`whole` says whether reading the source's path gives this image, and not more files."""
    series = "" if index is None else source.name or f"series {index}"
    name = f"{formats.split_name(source.path)[0]} {series}".strip()
    for note in source.notes:
        _warn(f"{name}: {getattr(note, 'fact', note)}")
    Inputs(source.stamps, OF_A_LAYER).protect_for(source)  # which only a lazy array keeps alive
    levels = [source.read()]
    if not isinstance(levels[0], np.ndarray):
        levels += [level.read(lazy=True) for level in source.coarser]
    stored = source.calibration.axes
    axes = _display_order(stored, source.shape)
    levels = [level.transpose([stored.index(a) for a in axes]) for level in levels]
    in_order = whole and axes.replace("C", "") == stored.replace("C", "")
    origin = Origin(source.path, index, stored.find("C"), in_order=in_order, stamps=source.stamps)
    calibration, named = source.calibration.select(axes), not source.axes_guessed
    if "C" not in axes or channel_count(stored, source.shape) > MOST_CHANNELS:
        yield _layer(
            levels,
            calibration,
            name,
            "gray",
            named,
            replace(origin, in_order=whole and axes == stored),
        )
    else:
        yield from channel_layers(levels, calibration, name, origin, series, named)


def channel_layers(
    levels: list[Array],
    calibration: Calibration,
    name: str,
    origin: Origin,
    series: str = "",
    named: bool = True,
) -> Iterator[LayerData]:
    """A layer for each step along C. `named` says whether the axes are more than a guess."""
    axis = calibration.axes.index("C")
    count = levels[0].shape[axis]
    for k in range(count):
        own, where = calibration.channel(k), (slice(None),) * axis + (k,)
        title = next(iter(own.channel_names), "")
        title = f"{series} {title}".strip() if title else f"{name} channel {k + 1}"
        colour = _UNCOLOURED[k % len(_UNCOLOURED)] if count > 1 else "gray"
        planes = [level[where] for level in levels]
        place = replace(origin, channel=k, channels=count)
        data, options, kind = _layer(planes, own, title, colour, named, place)
        yield data, options | ({"blending": "additive"} if k and kind == "image" else {}), kind


def position(calibration: Calibration, rgb: bool, named: bool) -> dict[str, object]:
    """The options that put a layer where its calibration says."""
    # The affine stays in the metadata: napari cannot slice a volume that is oblique to the screen.
    shown = calibration.with_axes(calibration.per_axis[: len(calibration.axes) - rgb])
    if shown.spacing:  # in one unit, and with X's step where an axis has none
        shown = shown.with_spacing(shown.spacing)
    return {
        "axis_labels": tuple(shown.axes) if named else None,
        "scale": shown.scale,
        "translate": shown.origin,
        "units": tuple(unit or "pixel" for unit in shown.units),
    }


def _display_order(axes: str, shape: Sequence[int]) -> str:
    """napari shows the last two axes, or the two before a colour axis."""
    sizes = dict(zip(axes, shape, strict=True))
    side_view = sizes.get("Y") == 1 and sizes.get("Z", 1) > 1
    shown = ("ZX" if side_view else "".join(a for a in axes if a in "YX")) + "S"
    shown = shown if sizes.get("S") in (3, 4) else shown[:-1]
    return "".join(sorted(axes, key=shown.find))


def _layer(
    levels: list[Array],
    calibration: Calibration,
    name: str,
    colour: str,
    named: bool,
    origin: Origin,
) -> LayerData:
    rgb = calibration.axes.endswith("S")
    data = levels if len(levels) > 1 else levels[0]
    options: dict[str, object] = {
        "name": name,
        "multiscale": len(levels) > 1,
        "metadata": {
            CALIBRATION: calibration,
            ORIGIN: replace(origin, checksum=checksum(levels[0])),
        },
        **position(calibration, rgb, named),
    }
    if calibration.labels and levels[0].dtype.kind in "iu":
        return data, options, "labels"
    if len(calibration.channel_colours) == 1:
        (colour,) = calibration.channel_colours
    colour = next((word for word, code in COLOURS.items() if code == colour), colour)
    look: dict[str, object] = {} if rgb else {"colormap": colour}
    if calibration.window:
        look["contrast_limits"] = calibration.window
    look = {} if _opening_as_labels() else look
    return data, {**options, **look, "rgb": rgb}, "image"


def _opening_as_labels() -> bool:
    """Whether this is within `viewer.open(layer_type="labels")`, which refuses an image's colormap.

    napari does not tell a reader, and no form of colormap suits both kinds of layer.
    """
    callers = (frame for frame, _ in traceback.walk_stack(None) if frame.f_code.co_name == "open")
    return any(frame.f_locals.get("layer_type") == "labels" for frame in callers)


def _warn(message: str) -> None:
    warnings.warn(printable(message), stacklevel=2)
