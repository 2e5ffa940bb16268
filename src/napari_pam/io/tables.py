"""Tables as CSV files that a spreadsheet opens as they were meant."""

import csv
import math
import re
from collections.abc import Iterable, Iterator, Mapping, Sequence
from contextlib import suppress
from itertools import chain, islice
from os import PathLike
from pathlib import Path
from typing import TypeVar

import numpy as np

from ..core.files import drafted
from .text import printable
from .units import UNITS

Row = Mapping[str, str]
Column = TypeVar("Column")

#: Many small writes would each release and retake the GIL, which starves the other threads.
BUFFER = 1 << 22
#: Rows are converted to Python objects in batches of this many.
ROWS = 1024

_MONTH = "(jan|feb|mar|march|apr|april|may|june?|july?|aug|sept?|oct|nov|dec)"
#: What a spreadsheet would run as a formula, or turn into a number, a date or a truth value.
_NOT_TEXT = re.compile(
    rf"\s*([=+\-@].*|[\d\s.,:/%-]+(e[+-]?\d+)?|{_MONTH}[\s-]?\d+|\d+[\s-]?{_MONTH}|true|false)",
    re.IGNORECASE | re.DOTALL,
)


def as_text(name: str) -> str:
    """`name` made printable, behind an apostrophe if a spreadsheet would not read it as text."""
    return "'" * bool(_NOT_TEXT.fullmatch(name)) + printable(name)


def with_millilitres(table: Mapping[str, np.ndarray], unit: str | None) -> dict[str, np.ndarray]:
    """With `volume_ml` after a volume in mm³."""
    columns = {}
    for name, column in table.items():
        columns[name] = column
        if (name, unit) == ("volume", "millimeter"):
            columns["volume_ml"] = column / 1000
    return columns


def with_names(table: Mapping[str, Column], names: Mapping[int, str]) -> dict[str, Column]:
    """With the channels' `names`, if they differ, for the numbers that columns end in."""
    if len(set(names.values())) < len(names):
        return dict(table)

    def named(ending: re.Match[str]) -> str:
        return names.get(int(ending[0]), ending[0])

    return {re.sub(r"(?<=_)\d+$", named, name): column for name, column in table.items()}


def stored_features(features: Mapping[str, list[float | None]] | None) -> dict[str, np.ndarray]:
    """`Calibration.features` as columns."""
    stored = (features or {}).items()
    return {name: np.array([np.nan if x is None else x for x in column]) for name, column in stored}


def described(
    table: Mapping[str, np.ndarray], unit: str | None, **names: str
) -> dict[str, np.ndarray]:
    """A table with columns for some `names` before it, and for its unit of length after it."""
    rows = len(table["label"])
    first = {column: np.full(rows, name, object) for column, name in names.items()}
    return {
        **first,
        **with_millilitres(table, unit),
        "unit": np.full(rows, UNITS[unit].symbol if unit else "pixel", object),
    }


def write_tables(
    path: str | PathLike[str],
    tables: Sequence[Mapping[str, np.ndarray]],
    earlier: Iterable[Row] = (),
) -> None:
    """Write the `earlier` rows and then all `tables`, whole or not at all. Gaps are left empty."""
    earlier = iter(earlier)
    first = list(islice(earlier, 1))
    header = {name: printable(name) for table in (*first, *tables) for name in table}
    with drafted(Path(path)) as draft:
        # Without the byte-order mark, Excel garbles µm.
        with draft.open("w", BUFFER, "utf-8-sig", newline="") as file:
            rows = chain([header], first, earlier, *map(_rows, tables))
            csv.DictWriter(file, header).writerows(rows)
        draft.replace(path)


def read_rows(path: Path) -> Iterator[Row]:
    """The rows of a run's table as text, or none if there is no such file."""
    try:
        with suppress(FileNotFoundError), path.open(encoding="utf-8-sig", newline="") as file:
            for row in csv.DictReader(file, restval=""):
                if "file" not in row or None in row:
                    raise ValueError("it has other columns")
                yield row
    except (ValueError, csv.Error) as error:
        raise ValueError(f"cannot add rows to {path} ({error}); move it away first") from None


def _rows(table: Mapping[str, np.ndarray]) -> Iterator[dict[str, object]]:
    for start in range(0, max(map(len, table.values()), default=0), ROWS):
        columns = (column[start : start + ROWS].tolist() for column in table.values())
        for row in zip(*columns, strict=True):
            yield dict(zip(table, map(_cell, row), strict=True))


def _cell(value: object) -> object:
    if isinstance(value, float):
        return "" if math.isnan(value) else f"{value:.15g}"
    return as_text(value) if isinstance(value, str) else value
