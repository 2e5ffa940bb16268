"""What a command has left on the disk."""

import csv
from pathlib import Path

SUMMARIES = {"summary.csv", "report.html"}


def contents(folder="."):
    return {path: path.read_bytes() for path in Path(folder).rglob("*") if path.is_file()}


def rows(path):
    with Path(path).open(encoding="utf-8-sig", newline="") as file:
        return list(csv.DictReader(file))


def results(folder):
    """The names in the output folder of a folder run, which also has its summary and report."""
    names = {path.name for path in Path(folder).iterdir()}
    assert names >= SUMMARIES
    return sorted(names - SUMMARIES)


def result_contents(folder):
    return {path: data for path, data in contents(folder).items() if path.name not in SUMMARIES}
