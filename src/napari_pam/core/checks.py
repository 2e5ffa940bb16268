"""Checks of single arguments, with errors that name them."""

import math
from collections.abc import Collection
from numbers import Integral, Real
from typing import TypeVar

import numpy as np

Choice = TypeVar("Choice", bound=str | None)
Number = TypeVar("Number", int, float)


class BadValue(ValueError):
    """An error about one named value, which a dock or a settings file may know by another name."""

    def __init__(self, name: str, problem: str) -> None:
        super().__init__(name, problem)
        self.name, self.problem = name, problem

    def __str__(self) -> str:
        return f"{self.name} {self.problem}"


def number(name: str, value: object, *, zero: bool = False, most: float = math.inf) -> float:
    """`value` as a float, if it is finite, positive (or zero, where allowed) and at most `most`."""
    if isinstance(value, bool) or not isinstance(value, Real):
        raise TypeError(f"{name} must be a number, not {value!r}")
    result = float(value)
    if not math.isfinite(result) or result < 0 or (result == 0 and not zero):
        wanted = "zero or positive" if zero else "positive"
        raise BadValue(name, f"must be finite and {wanted}, not {value}")
    return _at_most(name, result, most)


def count(name: str, value: object, *, least: int = 1, most: float = math.inf) -> int:
    """`value` as an int, if it is a whole number from `least` to `most`."""
    if isinstance(value, bool) or not isinstance(value, Integral):
        raise TypeError(f"{name} must be a whole number, not {value!r}")
    if int(value) < least:
        raise BadValue(name, f"must be at least {least}, not {value}")
    return _at_most(name, int(value), most)


def _at_most(name: str, value: Number, most: float) -> Number:
    if value > most:
        raise BadValue(name, f"must be at most {most:,}, not {value}")
    return value


def flag(name: str, value: object) -> bool:
    """`value` as a bool, if it is one."""
    if not isinstance(value, bool | np.bool_):
        raise TypeError(f"{name} must be True or False, not {value!r}")
    return bool(value)


def choice(name: str, value: Choice, choices: Collection[str | None]) -> Choice:
    """`value`, if it is one of `choices`."""
    if not isinstance(value, str | None) or value not in choices:
        raise BadValue(name, f"must be one of {', '.join(map(repr, choices))}, not {value!r}")
    return value


def label_numbers(name: str, labels: np.ndarray) -> None:
    """Labels must fit int32."""
    if not 0 <= labels.min() <= labels.max() < 2**31:
        raise BadValue(name, f"must lie from 0 to 2³¹ − 1, not {labels.min()} to {labels.max()}")
