"""A whole job on one image: a chain of tasks, what is counted inside its labels, and the filter."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import partial
from typing import NamedTuple

import numpy as np

from ..core.frames import join_tables
from ..core.progress import Callback, Progress
from ..core.result import Result
from ..core.types import Array
from ..measuring import Measurer, Measuring, parted
from .flags import Header, PerFile
from .settings import Settings, SourceChannel, labels_name, parse_settings

NOTHING_KEPT = "The filter has left out every label."


class Stage(NamedTuple):
    """One link of a chain."""

    words: str  # such as "denoise"
    #: A task's call or a replay, with its own options bound.
    call: Callable[..., Result]


@dataclass(frozen=True)
class Analysis:
    """Unlike settings, which it makes, its stages may estimate their parameters in each image."""

    stages: tuple[Stage, ...]
    #: The method of the labels that the last stage makes, if it makes any.
    finds: str | None = None
    channel: SourceChannel | None = None
    measuring: Measuring = field(default_factory=Measuring)
    #: What is found in channels of the same image, to be counted within each label.
    inside: tuple["Analysis", ...] = ()

    @property
    def name(self) -> str:
        return labels_name(self.finds, self.channel)

    def run(
        self,
        image: Array,
        channels: Mapping[int, Array],
        own: Sequence[int],
        axes: str | None,
        spacing: Sequence[float] | None,
        threads: int | None,
        callback: Callback | None,
        header: Header | None = None,
    ) -> Result:
        """`image` holds the `own` ones of the raw `channels`. `header` describes their file."""
        if self.inside and len(own) > 1:
            raise ValueError("to count within labels, choose the one channel to find them in")
        for other in self.inside:
            if other.channel and other.channel.index not in channels:
                raise ValueError(f"{other.name} needs channel {other.channel.index} (from 0) too")
        if len({other.name for other in self.inside}) < len(self.inside):
            raise ValueError("two kinds of labels to count have the same method and channel")
        count, notes, earlier = len(self.stages) + len(self.inside), list[str](), list[Settings]()
        for k, (_, call) in enumerate(self.stages):
            bound = getattr(call, "keywords", {}).items()
            per_file = {n: x.value(header) for n, x in bound if header and isinstance(x, PerFile)}
            call = partial(call, callback=share(callback, k, count), **per_file)
            result = call(image, axes=axes, spacing=spacing, threads=threads)
            if k < len(self.stages) - 1:
                image, notes = result.image, [*notes, *result.notes]
                earlier += parse_settings(result.settings).chain

        inside, axes = {}, axes and axes.replace("C", "")
        for k, other in enumerate(self.inside, len(self.stages)):
            at, part = other.channel.index if other.channel else own[0], share(callback, k, count)
            found = other.run(channels[at], channels, [at], axes, spacing, threads, part, header)
            inside[other.name], notes = found, [*notes, *found.notes]

        def recorded(last: Result) -> Result:
            settings = parse_settings(last.settings).following(earlier)
            others = tuple(parse_settings(found.settings) for found in inside.values())
            stored = replace(settings, channel=self.channel, inside=others).to_json()
            return replace(last, settings=stored, notes=(*notes, *last.notes), inside=inside)

        return filtered(_amended(result, recorded), self.measuring, channels, own, spacing)


def filtered(
    result: Result,
    measuring: Measuring,
    channels: Mapping[int, Array],
    own: Sequence[int],
    spacing: Sequence[float] | None,
) -> Result:
    """With `measuring` in its settings, and only the labels that it keeps.

    Lazy labels are made once straight away, to be measured.
    """

    def amend(result: Result) -> Result:
        settings = replace(parse_settings(result.settings), measuring=measuring or None)
        result, labels = replace(result, settings=settings.to_json()), result.labels
        if labels is None or not measuring.keep:
            return result
        measurer = Measurer.of_run(
            labels,
            result.settings,
            channels,
            own=own,
            positions=getattr(spacing, "slice_positions", ()),
            measuring=measuring,
            inside={name: found.labels for name, found in result.inside.items()},
            features=result.features,
        )
        tables = {k: measurer.frame(k, measurer.frame_of(labels, k)) for k in measurer.indices()}
        kept = {index: measuring.kept(table) for index, table in tables.items()}
        chosen, left_out = parted(labels, measurer.layout, tables, kept)
        table, rows = join_tables(tables.values()), np.concatenate(list(kept.values()))
        features = {name: table[name][rows] for name in result.features}
        notes = result.notes + (NOTHING_KEPT,) * (rows.size > 0 and not rows.any())
        return replace(result, labels=chosen, left_out=left_out, features=features, notes=notes)

    return _amended(result, amend)


def share(callback: Callback | None, k: int, count: int) -> Callback | None:
    """The callback for run `k` of `count`. Only the last one's energy is told."""

    def report(progress: Progress) -> bool | None:
        assert callback
        energy = progress.energy if k == count - 1 else None
        return callback(replace(progress, fraction=(k + progress.fraction) / count, energy=energy))

    return report if callback and count > 1 else callback


def _amended(result: Result, amend: Callable[[Result], Result]) -> Result:
    """`amend` also applies to whatever `relabel` makes of the result."""
    return replace(amend(result), _cut=result._cut and partial(_cut_again, result, amend))


def _cut_again(result: Result, amend: Callable[[Result], Result], merge: float) -> dict:
    return vars(_amended(result.relabel(merge), amend))
