"""Tables as CSV files that a spreadsheet opens as they were meant."""

import csv
import math
import re
from collections.abc import Iterator, Mapping, Sequence
from os import PathLike
from pathlib import Path

import numpy as np

from .units import UNITS
from .writing import drafted

#: Each small write would let go of the GIL and snatch it back, so that no other thread gets a turn.
BUFFER = 1 << 22
#: So many become Python's numbers at a time.
ROWS = 1024

_MONTH = "(jan|feb|mar|march|apr|april|may|june?|july?|aug|sept?|oct|nov|dec)"
#: What a spreadsheet would run as a formula, or turn into a number, a date or a truth value.
_NOT_TEXT = re.compile(
    rf"\s*([=+\-@].*|[\d\s.,:/%-]+(e[+-]?\d+)?|{_MONTH}[\s-]?\d+|\d+[\s-]?{_MONTH}|true|false)",
    re.IGNORECASE | re.DOTALL,
)


def as_text(name: str) -> str:
    """`name`, behind an apostrophe if a spreadsheet would take it for anything but text."""
    return f"'{name}" if _NOT_TEXT.fullmatch(name) else name


def described(
    table: Mapping[str, np.ndarray], unit: str | None, **names: str
) -> dict[str, np.ndarray]:
    """A table with columns for some `names` before it, and for its unit of length after it."""
    rows = len(table["label"])
    first = {column: np.full(rows, name, object) for column, name in names.items()}
    return {
        **first,
        **table,
        "unit": np.full(rows, UNITS[unit].symbol if unit else "pixel", object),
    }


def write_tables(path: str | PathLike[str], tables: Sequence[Mapping[str, np.ndarray]]) -> None:
    """Write the rows of all `tables`, whole or not at all. What a row lacks is left empty."""
    header = list(dict.fromkeys(name for table in tables for name in table))
    with drafted(Path(path)) as draft:
        # Without the byte-order mark, Excel garbles µm.
        with draft.open("w", BUFFER, "utf-8-sig", errors="replace", newline="") as file:
            writer = csv.DictWriter(file, header)
            writer.writeheader()
            for table in tables:
                writer.writerows(_rows(table))
        draft.replace(path)


def _rows(table: Mapping[str, np.ndarray]) -> Iterator[dict[str, object]]:
    for start in range(0, max(map(len, table.values()), default=0), ROWS):
        columns = (column[start : start + ROWS].tolist() for column in table.values())
        for row in zip(*columns, strict=True):
            yield dict(zip(table, map(_cell, row), strict=True))


def _cell(value: object) -> object:
    if isinstance(value, float):
        return "" if math.isnan(value) else f"{value:.15g}"
    return as_text(value) if isinstance(value, str) else value
