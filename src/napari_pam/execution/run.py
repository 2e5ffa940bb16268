"""Hand a recipe to the runner that suits the array."""

from collections.abc import Collection, Mapping
from dataclasses import replace

from ..core.axes import grey_layout
from ..core.progress import Callback
from ..core.stack import Stack
from ..core.threads import thread_count
from ..core.types import Array
from .eager import run_eager
from .recipe import Outcome, Recipe
from .step import Cache


def run(
    stack: Stack,
    recipe: Recipe,
    threads: int | None,
    callback: Callback | None,
    *,
    given: Mapping[str, Array] = {},
    keep: Collection[str] = (),
    cache: Cache | None = None,
) -> Outcome:
    """`given` are further arrays that steps read, in the image's shape without its colours."""
    stack = stack.led_by(recipe.leading)
    grey = replace(grey_layout(stack.layout), leading=recipe.leading)
    others = {name: grey.frames(array) for name, array in given.items()}
    if not stack.lazy:
        return run_eager(stack, recipe, others, keep, thread_count(threads), callback, cache)

    from .lazy import run_lazy  # importing Dask takes longer than most runs

    # The scheduler already runs a task on each core.
    own = 1 if threads is None else thread_count(threads)
    return run_lazy(stack, recipe, others, own, callback)
