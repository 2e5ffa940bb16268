"""A snapshot of a dock's controls, which a worker thread can carry out without touching Qt."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from functools import partial
from typing import Any

from ... import Result
from ...engine import (
    SPATIAL,
    Array,
    Cache,
    Callback,
    Plan,
    Region,
    Settings,
    Stack,
    Stage,
    Task,
    analysis_of,
    planning,
    run_chain,
)
from ...io.calibration import UNNAMED
from ..layers.seeds import Seeds
from ..layers.subject import Subject
from .worker import Stop


@dataclass(frozen=True)
class Request:
    """What Run would do."""

    subject: Subject
    task: Task
    keywords: dict[str, object]  # for its survey
    amount: float  # strength or detail
    loaded: Settings | None = None  # these replace the three above
    merge: float | None = None
    threads: int | None = None
    seeds: Seeds | None = None

    def plan(self, stop: Stop) -> Plan:
        """Study the image, which is the slow part of choosing settings."""
        if (loaded := self.loaded) is not None:
            return lambda amount: loaded
        assert self.task.survey, "every task with a dock has one"
        return self.task.survey(self.subject.stack(), planning(lambda _: stop()), **self.keywords)

    def shares_plan(self, other: "Request") -> bool:
        return replace(other, amount=self.amount, merge=self.merge, seeds=self.seeds) == self

    def settings(self, plan: Plan) -> Settings:
        settings = plan(self.amount)
        return settings if self.merge is None else settings.merged(self.merge)

    def settle(self, stop: Stop) -> Settings:
        return self.settings(self.plan(stop))

    @property
    def finds(self) -> str | None:
        """The method of its labels, if it makes any."""
        method = self.loaded.finds if self.loaded else self.keywords.get("labels")
        return None if method is None else str(method)

    def stage(self, per_file: Mapping[str, Any]) -> Stage:
        """The same for other images, with some keywords replaced. It keeps no layer alive."""
        words = f"find {self.finds}" if self.finds else self.task.name
        words = analysis_of(self.loaded).stages[0].words if self.loaded else words
        chosen = self.task, self.keywords, self.amount, self.loaded, self.subject.each_plane
        return Stage(words, partial(_repeat, *chosen, merge=self.merge, **per_file))

    def solve(
        self,
        stack: Stack,
        settings: Settings,
        callback: Callback,
        region: Region | None = None,
        cache: Cache | None = None,
    ) -> Result:
        """`stack` is the subject's, or a `region` of it."""
        axes, spacing = stack.layout.axes, stack.layout.spacing
        seeds = self.seeds.within(region, axes, self.subject.stack().lazy) if self.seeds else None
        chain = settings.chain
        return run_chain(stack.array, chain, axes, spacing, self.threads, callback, seeds, cache)


def _repeat(
    task: Task,
    keywords: Mapping[str, object],
    amount: float,
    settings: Settings | None,
    each_plane: bool,
    image: Array,
    *,
    axes: str,
    spacing: tuple[float, ...] | None,
    threads: int | None,
    callback: Callback,
    merge: float | None,
    **per_file: object,
) -> Result:
    if each_plane and "Z" in axes:
        spatial = [letter for letter in axes if letter in SPATIAL]
        spacing = spacing and tuple(h for h, a in zip(spacing, spatial, strict=True) if a != "Z")
        axes = axes.replace("Z", UNNAMED)
    if settings is None:
        assert task.survey
        stack = Stack.of(image, axes, spacing)
        settings = task.survey(stack, planning(callback), **{**keywords, **per_file})(amount)
    settings = settings if merge is None else settings.merged(merge)
    return run_chain(image, settings.chain, axes, spacing, threads, callback)
