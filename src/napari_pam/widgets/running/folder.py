"""What a dock's controls, and the runs that led to its layer, mean for other files."""

from collections.abc import Collection, Sequence
from dataclasses import replace

from napari.layers import Layer

from ...batch.process import Processing
from ...engine import Analysis, Settings, parse_settings
from ..layers.channels import channels_of
from ..layers.family import children_of, held, parent_of
from ..layers.geometry import USER, uncorrected
from ..layers.history import History
from ..layers.results import made
from .request import Request


def processing_of(request: Request, history: History, channels: Sequence[int]) -> Processing:
    """`history` ends in `request`. It is for these `channels` of each file, or else for all."""
    subject, raw, alone = request.subject, history.raw(), len(history.stages) == 1
    geometry, before = subject.finest, uncorrected(subject.layer if raw is None else raw).axes
    return Processing(
        _analysis(history, request.finds),
        request.task.writes_edges,
        request.loaded if alone else None,
        spacing=geometry.spacing if geometry.size_origin == USER else None,
        each_plane=subject.each_plane and alone,
        threads=request.threads,
        channels=tuple(channels) or None,
        measure_all=bool(request.finds),
        corrected=None if geometry.axes == before else (before, geometry.axes),
    )


def narrowed(settings: Settings, channels: Sequence[int]) -> Settings:
    """For some channels, if the settings have their own for each."""
    if not channels or len(settings.channels) <= max(*channels, 1):
        return settings
    after = settings.after and narrowed(settings.after, channels)
    return replace(settings, channels=tuple(settings.channels[k] for k in channels), after=after)


def head_of_family(layer: Layer | None, layers: Collection[Layer]) -> Layer | None:
    """The labels that `layer` is counted in, or itself if others are counted in it.

    Raises ValueError if the family cannot be repeated on other images.
    """
    head = parent_of(layer, layers) or layer
    if head is None or not (children := children_of(head, layers).values()):
        return None
    if parent_of(head, layers) or any(children_of(child, layers) for child in children):
        raise ValueError("Only one level of Within can be repeated on other images.")
    raws = []
    for member in head, *children:
        if (record := made(member)) is None:
            raise ValueError(f"No run here has made {member.name}, so it cannot be repeated.")
        raws.append(record.history.raw())
    if raws[0] in layers and not set(raws) & set(layers) <= set(channels_of(raws[0], layers)):
        raise ValueError(f"What is counted within {head.name} comes from another image.")
    return head


def repetition_of(layer: Layer, layers: Collection[Layer]) -> Analysis:
    """The runs that made some labels and those that are counted in them, as they were asked for."""
    record = made(layer)
    assert record
    inside = tuple(repetition_of(child, layers) for child in children_of(layer, layers).values())
    analysis = _analysis(record.history, parse_settings(layer.metadata["settings"]).finds)
    return replace(analysis, measuring=held(layer).tally.measuring, inside=inside)


def _analysis(history: History, finds: str | None) -> Analysis:
    if history.obstacle:
        raise ValueError(history.obstacle)
    return Analysis(history.stages, finds, history.channel if finds else None)
