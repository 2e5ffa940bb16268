"""Any labels in the viewer: their tally, their parents, and what is counted within them."""

from collections.abc import Collection, Sequence
from dataclasses import replace
from typing import Any

from napari.layers import Image, Labels, Layer, Points

from ...engine import (
    STROKES,
    Json,
    Measuring,
    Settings,
    as_array,
    labels_name,
    parse_settings,
    select,
)
from ...io.tables import stored_features
from .calibration import CALIBRATION
from .channels import channel_index, channels_of
from .geometry import geometry_of
from .history import Raw
from .outputs import is_preview
from .results import history_of, made
from .subject import Subject, levels
from .tally import Held, Tally, attach, tally_of


def is_measurable(layer: Layer | None) -> bool:
    """Strokes are labels too, but no result."""
    if isinstance(layer, Labels):
        return not is_preview(layer) and not layer.name.endswith(f" {STROKES}")
    return isinstance(layer, Points) and tally_of(layer) is not None


def adopt(layer: Labels, layers: Sequence[Layer], picked: Image | None) -> None:
    """Give a tally to labels that no run here has made, such as a saved result."""
    calibration = layer.metadata.get(CALIBRATION)
    stored = (calibration and calibration.settings) or layer.metadata.get("settings") or {}
    image = _image_under(layer, [picked, *reversed(layers)], stored.get("channel"))
    source = layer if image is None else image
    subject = Subject.of(source, 0, geometry_of(source), "Z" not in stored.get("axes", "Z"))
    raw, layout = Raw({}, [], {}, {}), subject.stack().layout
    if image is not None:
        raw = history_of(subject, layers).intensities(subject, layers)

    features = stored_features(calibration and calibration.features)
    if "c" in features and "C" not in layout.axes:
        channels = features.pop("c")
        features = select(features, channels == (channel_index(layer) or 0))
    if list(features)[: len(layout.index_names) + 1] != [*layout.index_names, "label"]:
        features = {}  # the axes have been renamed since
    labels = as_array(levels(layer)[0])
    tally = Tally(subject, raw, {"axes": layout.axes, "spacing": layout.spacing}, labels, features)
    if old := tally_of(layer):
        tally.inherit(old)
    elif options := stored.get("measuring"):  # its filter has been applied
        tally.measuring = Measuring(options.get("ring"), tuple(options.get("background", ())))
    attach(layer, tally)


def _image_under(labels: Labels, layers: Sequence[Layer | None], channel: Json | None) -> Any:
    """The first image of their shape, or that `channel` of it in which they were found."""
    images = [x for x in layers if isinstance(x, Image) and not is_preview(x)]
    for image in images:
        axes, shape = geometry_of(image).axes, levels(image)[0].shape
        if tuple(n for n, a in zip(shape, axes, strict=True) if a != "S") == labels.data.shape:
            if image.ndim != labels.ndim or "S" in axes[: image.ndim]:
                continue  # napari shows its colours on a slider, or its channels as colours
            others = channels_of(image, dict.fromkeys(images))
            return next(
                (x for x in others if channel and channel_index(x) == channel["index"]), image
            )
    return None


def held(layer: Layer) -> Held:
    tally = tally_of(layer)
    assert tally
    return Held(tally, layer.data if isinstance(layer, Points) else levels(layer)[0])


def parent_of(layer: Layer | None, layers: Collection[Layer]) -> Layer | None:
    tally = tally_of(layer)
    parent = tally.within() if tally and tally.within else None
    return parent if parent in layers else None


def children_of(parent: Layer | None, layers: Collection[Layer]) -> dict[str, Layer]:
    """By the name of their count. The results of earlier runs are no longer counted."""
    children: dict[str, Layer] = {}
    for layer in layers if parent is not None else ():
        record, tally = made(layer), tally_of(layer)
        if tally and is_measurable(layer) and parent_of(layer, layers) is parent:
            name = labels_name(tally.method, record.history.channel) if record else layer.name
            if record is None or record.current:
                children[layer.name if name in children else name] = layer
    return children


def settings_of(layer: Layer, layers: Collection[Layer]) -> Settings:
    """Of a run's labels, with the options of their table and the runs that are counted in them."""
    runs = filter(made, children_of(layer, layers).values())
    inside = {labels_name(x.finds, x.channel): x for x in map(_own_settings, runs)}
    return replace(_own_settings(layer), inside=tuple(inside.values()))


def _own_settings(layer: Layer) -> Settings:
    measuring = held(layer).tally.measuring or None
    return replace(parse_settings(layer.metadata["settings"]), measuring=measuring, inside=())
