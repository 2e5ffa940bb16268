"""Minimising a cost along one coordinate. Costs are asked for repeatedly, so cache them."""

from collections.abc import Callable


def descend(cost: Callable[[int], float], lowest: float, highest: float) -> int:
    """Walk downhill from 0 in whole steps within the limits: upwards, or else downwards."""
    best = 0
    for way in 1, -1:
        while lowest <= best + way <= highest and cost(best + way) < cost(best):
            best += way
        if best:
            break
    return best


def line_minimum(
    cost: Callable[[float], float], start: float, step: float, bounds: tuple[float, float]
) -> float:
    """`descend` from `start`, and then interpolate by a parabola through the last three costs."""
    step = step if cost(start + step) < cost(start - step) else -step
    # The parabola reaches one step further, so the walk stops short of the bounds.
    lowest, highest = sorted((bound - start) / step for bound in bounds)
    best = descend(lambda k: cost(start + k * step), lowest + 1e-9, highest - 1e-9)
    before, middle, after = (cost(start + k * step) for k in (best - 1, best, best + 1))
    curvature, fall = before - 2 * middle + after, before - after
    shift = fall / (2 * curvature) if curvature > 0 else (fall > 0) - (fall < 0)
    return min(max(start + (best + min(max(shift, -1), 1)) * step, bounds[0]), bounds[1])
