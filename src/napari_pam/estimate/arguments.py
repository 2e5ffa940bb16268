"""Parsing the arguments by which a caller overrides an estimate."""

from collections.abc import Sequence
from numbers import Real
from typing import TypeVar, cast

import numpy as np

from ..core import checks
from ..solver.models import DENOISERS, GemanYang, HalfQuadratic
from ..solver.options import SolverKeywords, given
from ..solver.registry import registered

Item = TypeVar("Item")
#: "auto", one number for all channels, or one for each.
PerChannel = str | float | Sequence[float]
#: Squares of larger numbers would come near the end of float64's range.
LARGEST = 1e100


def per_channel(name: str, values: list[Item], channels: int) -> list[Item]:
    """One value for each channel, from as many or from one."""
    if len(values) not in (1, channels):
        raise checks.BadValue(
            name, f"has {len(values)} values, but the image has {channels} channel(s)"
        )
    return values * (channels // len(values))


def numbers_or_auto(
    name: str, value: PerChannel, channels: int, signed: bool = False
) -> list[float | None]:
    """A number for each channel, positive unless `signed`, or None where it is to be estimated."""
    if isinstance(value, str) and value == "auto":
        return [None] * channels
    values = per_channel(name, np.array(value, object, ndmin=1).tolist(), channels)
    for x in values:
        if isinstance(x, bool) or not isinstance(x, Real) or not abs(cast(float, x)) < LARGEST:
            raise checks.BadValue(name, f"must be 'auto' or a number under {LARGEST:g}, not {x!r}")
    return [float(x) if signed else checks.number(name, x) for x in values]


def model_class(model: str | HalfQuadratic) -> type[HalfQuadratic]:
    """The class of a model that is given by name, to be tuned, or as an instance."""
    if isinstance(model, str):
        return DENOISERS[checks.choice("model", model, DENOISERS)]
    if isinstance(model, HalfQuadratic):
        return type(registered(model))
    raise TypeError(
        f"model must be one of {', '.join(map(repr, DENOISERS))} or an instance such as "
        f"HebertLeahy(mu, lam), not {model!r}"
    )


def pooling_for(kind: type[HalfQuadratic], solver: SolverKeywords) -> bool:
    """Pool wherever the model and the scheme allow it, unless the caller says otherwise."""
    possible = solver.get("scheme") in (None, "sffd") and not issubclass(kind, GemanYang)
    return given(solver).get("pooling", possible)
