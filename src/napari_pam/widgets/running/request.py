"""A snapshot of a dock's controls, which a worker thread can carry out without touching Qt."""

from dataclasses import dataclass, replace

from ... import Result, replay
from ...engine import Callback, Plan, Settings, Stack, Task, planning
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

    def plan(self, stop: Stop) -> Plan:
        """Study the image, which is the slow part of choosing settings."""
        if (loaded := self.loaded) is not None:
            return lambda amount: loaded
        assert self.task.survey, "every task with a dock has one"
        return self.task.survey(self.subject.stack(), planning(lambda _: stop()), **self.keywords)

    def shares_plan(self, other: "Request") -> bool:
        return replace(other, amount=self.amount, merge=self.merge) == self

    def settings(self, plan: Plan) -> Settings:
        settings = plan(self.amount)
        return settings if self.merge is None else settings.merged(self.merge)

    def solve(self, stack: Stack, settings: Settings, callback: Callback) -> Result:
        return replay(
            stack.array,
            settings.to_json(),
            axes=stack.layout.axes,
            spacing=stack.layout.spacing,
            threads=self.threads,
            callback=callback,
        )
