"""The tasks by name: how `replay`, the docks and the command line find them."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass

from ..core.result import Result
from .flags import Arguments
from .settings import Settings, parse_settings

#: From the value of a task's one slider to the settings of a run.
Plan = Callable[[float], Settings]


@dataclass(frozen=True)
class Task:
    """One thing that can be done to an image."""

    settings: type[Settings]
    #: The public function.
    call: Callable[..., Result]
    #: `survey(stack, check_cancel, **keywords)` studies an image, given the call's keywords.
    survey: Callable[..., Plan] | None = None
    #: Its parameters, annotated with `Flag`, are the options of the task's command.
    flags: Callable[..., Arguments] | None = None
    #: Whether the edge field is a result in its own right, for which the command writes a file.
    writes_edges: bool = False

    @property
    def name(self) -> str:
        return self.settings.task

    def parse(self, entry: Mapping[str, object]) -> Settings:
        """Settings that this task's dock or command may repeat: its own, or the plain solver's."""
        owner = TASKS.get(str(entry.get("task")), self)
        if owner is not self and owner.survey:
            raise ValueError(f"the settings are for {owner.name}, not for {self.name}")
        return parse_settings(entry)


TASKS: dict[str, Task] = {}


def register_task(task: Task) -> Task:
    TASKS[task.name], Settings.kinds[task.name] = task, task.settings
    return task
