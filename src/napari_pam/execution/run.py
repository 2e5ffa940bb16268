"""Hand a recipe to the runner that suits the array."""

from ..core.progress import Callback
from ..core.result import Result
from ..core.stack import Stack
from ..core.threads import thread_count
from .eager import run_eager
from .recipe import Recipe, Record


def run(
    stack: Stack, recipe: Recipe, settings: Record, threads: int | None, callback: Callback | None
) -> Result:
    stack = stack.led_by(recipe.leading)
    if not stack.lazy:
        return run_eager(stack, recipe, settings, thread_count(threads), callback)

    from .lazy import run_lazy  # importing Dask takes longer than most runs

    # The scheduler already runs a task on each core.
    return run_lazy(stack, recipe, settings, 1 if threads is None else thread_count(threads))
