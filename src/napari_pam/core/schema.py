"""Frozen dataclasses to JSON and back, checked against their annotations.

A field's name is its key, so renaming a field changes the format.
"""

import json
import sys
from collections.abc import Iterator, Mapping
from dataclasses import MISSING, field, fields, is_dataclass, replace
from functools import cache
from types import NoneType, UnionType
from typing import Any, ClassVar, NamedTuple, TypeVar, get_args, get_origin, get_type_hints

from . import checks
from .checks import BadValue

Value = TypeVar("Value")

#: The most levels of lists and dicts. Settings have six, and one more for each task in a chain.
MOST_LEVELS = 50
_TOO_DEEP = f"lists and dicts are nested more than {MOST_LEVELS} deep"

_PLAIN = float, int, str
_WORDS = {float: "a finite number", int: "a whole number", bool: "true or false", str: "text"}


class _Key(NamedTuple):
    annotation: object
    default: object
    since: int  # 0 unless it is `optional`


class Tagged:
    """A dataclass that is stored with one more key, `tag`, which picks its class from `kinds`."""

    tag: ClassVar[str]
    kinds: ClassVar[Mapping[str, type]]


class MissingKey(BadValue):
    """A key without a default is absent."""


def optional(default: Value, *, since: int = 1) -> Value:
    """A field that is left out while it has its default. Format version `since` introduced it."""
    return field(default=default, metadata={"since": since})


def to_json(value: object) -> Any:
    """`value` in plain JSON types."""
    if isinstance(value, float):
        return float(value)
    if isinstance(value, tuple):
        return [to_json(item) for item in value]
    if not is_dataclass(value):
        return value
    entry: dict[str, object] = (
        {value.tag: getattr(value, value.tag)} if isinstance(value, Tagged) else {}
    )
    return entry | {name: to_json(item) for name, _, item in _stored(value)}


def with_plain_floats(value: Any) -> Any:
    """`value` with Python's floats in place of NumPy's, as reading it from JSON would give."""
    if isinstance(value, float):
        return float(value)
    if isinstance(value, tuple):
        return tuple(map(with_plain_floats, value))
    kind: type = type(value)
    if not (names := _fields(kind)):
        return value
    return replace(value, **{name: with_plain_floats(getattr(value, name)) for name in names})


def format_version(value: object) -> int:
    """The earliest version that has every key of `value`."""
    if isinstance(value, tuple):
        return max(map(format_version, value), default=1)
    version = 1
    for _, since, item in _stored(value):
        version = max(version, since, 1 if isinstance(item, _PLAIN) else format_version(item))
    return version


def _stored(value: object) -> Iterator[tuple[str, int, object]]:
    """The name, first version and value of each field that is not left out."""
    kind: type = type(value)
    for name, key in _fields(kind).items():
        item = getattr(value, name)
        if not key.since or item != key.default:
            yield name, key.since, item


def parse_json(text: str | bytes) -> Any:
    """`json.loads`, with a ValueError for whatever is wrong."""
    try:
        return shallow(json.loads(text))
    except RecursionError:
        raise ValueError(_TOO_DEEP) from None


def shallow(value: Value) -> Value:
    """`value`, unless it is nested so deeply that recursive code would overflow the stack."""
    level: list[Any] = [value]
    for _ in range(MOST_LEVELS + 1):
        nests = {id(v): v for v in level if isinstance(v, Mapping | list | tuple)}.values()
        level = [item for v in nests for item in (v.values() if isinstance(v, Mapping) else v)]
        if not level:
            return value
    raise ValueError(_TOO_DEEP)


def from_json(kind: Any, value: object, path: str = "") -> Any:
    """`value` as the annotation `kind`, or a `BadValue` that names the path to what is wrong."""
    if kind in _WORDS:
        return _plain(kind, value, path)
    if isinstance(kind, UnionType):
        if value is None and NoneType in get_args(kind):
            return None
        # Of several classes, the one that has most of the keys is meant.
        keys = value.keys() if isinstance(value, Mapping) else set()
        kinds = (option for option in get_args(kind) if option is not NoneType)
        return from_json(max(kinds, key=lambda k: len(keys & _fields(k).keys())), value, path)
    if get_origin(kind) is tuple:
        if not isinstance(value, list | tuple):
            raise BadValue(path, f"must be a list, not {value!r}")
        return tuple(from_json(get_args(kind)[0], v, f"{path}[{k}]") for k, v in enumerate(value))
    if not isinstance(value, Mapping):
        raise BadValue(path, f"must be a dict, not {value!r}")
    return _instance(kind, dict(value), f"{path}." if path else "")


def _plain(kind: type, value: object, path: str) -> object:
    if kind is float and isinstance(value, int | float) and not isinstance(value, bool):
        if abs(value) <= sys.float_info.max:
            return float(value)
    elif type(value) is kind:
        return value
    raise BadValue(path, f"must be {_WORDS[kind]}, not {value!r}")


def _instance(kind: Any, entry: dict[str, object], prefix: str) -> object:
    if issubclass(kind, Tagged):
        kinds = {name: k for name, k in kind.kinds.items() if issubclass(k, kind)}
        name = from_json(str, _take(entry, kind.tag, prefix), prefix + kind.tag)
        kind = kinds[checks.choice(prefix + kind.tag, name, kinds)]
    known = _fields(kind)
    for key in entry.keys() - known.keys():
        raise BadValue(f"{prefix}{key}", f"is not a known key; those are {', '.join(known)}")
    arguments = {
        name: from_json(key.annotation, _take(entry, name, prefix), prefix + name)
        for name, key in known.items()
        if key.default is MISSING or name in entry
    }
    try:
        return kind(**arguments)
    except BadValue as error:
        raise type(error)(prefix + error.name, error.problem) from None


def _take(entry: dict[str, object], key: str, prefix: str) -> object:
    if key not in entry:
        raise MissingKey(prefix + key, f"is needed, but {key!r} is missing")
    return entry.pop(key)


@cache
def _fields(kind: type) -> dict[str, _Key]:
    if not is_dataclass(kind):
        return {}
    hints = get_type_hints(kind)
    return {
        f.name: _Key(hints[f.name], f.default, f.metadata.get("since", 0)) for f in fields(kind)
    }
