"""Hand a recipe to the runner that suits the array."""

from ...solver import checks
from ...solver.pool import default_threads
from ..progress import Callback
from ..result import Result
from ..settings import Settings
from ..stack import Stack
from .eager import run_eager
from .recipe import Recipe


def thread_count(threads: int | None) -> int:
    return default_threads() if threads is None else checks.count("threads", threads)


def run(
    stack: Stack, recipe: Recipe, settings: Settings, threads: int | None, callback: Callback | None
) -> Result:
    if not stack.lazy:
        return run_eager(stack, recipe, settings, thread_count(threads), callback)

    from .lazy import run_lazy  # importing Dask takes longer than most runs

    # The scheduler already runs a task on each core.
    return run_lazy(stack, recipe, settings, 1 if threads is None else thread_count(threads))
