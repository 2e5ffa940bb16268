"""A snapshot of a dock's controls, which a worker thread can carry out without touching Qt."""

from dataclasses import dataclass, replace

from ... import Result
from ...engine import (
    Array,
    Cache,
    Callback,
    Plan,
    Region,
    Settings,
    Stack,
    Task,
    planning,
    run_chain,
)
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

    def apply(
        self,
        image: Array,
        *,
        axes: str,
        spacing: tuple[float, ...] | None,
        threads: int | None,
        callback: Callback,
        **keywords: object,
    ) -> Result:
        """Do the same to another image, as a task's call would."""
        assert self.task.survey
        settings = self.loaded
        if settings is None:
            stack, keywords = Stack.of(image, axes, spacing), self.keywords | keywords
            settings = self.settings(self.task.survey(stack, planning(callback), **keywords))
        return run_chain(image, settings.chain, axes, spacing, threads, callback)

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
