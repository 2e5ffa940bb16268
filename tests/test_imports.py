"""Imports point one way, and the front ends reach the engine through one module."""

import ast
from importlib.util import resolve_name
from pathlib import Path

import pytest

import napari_pam

SOURCE = Path(napari_pam.__file__).parent
#: Each may import those before it. "__init__" holds the public calls.
ORDER = [
    *["core", "kernels", "solver", "noise", "nn", "estimate", "execution", "steps", "measuring"],
    *["tasks", "teaching", "__init__", "engine", "io", "batch", "data", "widgets", "cli"],
]
FRONT_ENDS = {"batch", "widgets", "cli"}
BEHIND_THE_ENGINE = set(ORDER[: ORDER.index("__init__")])


def part(path):
    return path.relative_to(SOURCE).parts[0].removesuffix(".py")


def imported_parts(path):
    package = ".".join(path.relative_to(SOURCE.parent).parts[:-1])
    for node in ast.walk(ast.parse(path.read_text("utf-8"))):
        names = [alias.name for alias in node.names] if isinstance(node, ast.Import) else []
        if isinstance(node, ast.ImportFrom):
            module = resolve_name("." * node.level + (node.module or ""), package)
            names = [f"{module}.{alias.name}" for alias in node.names]
        for top, second, *_ in (f"{name}.".split(".") for name in names):
            if top == "napari_pam":
                yield second if second in ORDER else "__init__"


def test_every_part_has_its_place():
    assert {part(path) for path in SOURCE.rglob("*.py")} == set(ORDER)


@pytest.mark.parametrize("name", ORDER)
def test_imports_point_one_way(name):
    allowed = set(ORDER[: ORDER.index(name) + 1])
    if name in FRONT_ENDS:
        allowed -= BEHIND_THE_ENGINE
    paths = [path for path in SOURCE.rglob("*.py") if part(path) == name]
    wrong = [(p.name, other) for p in paths for other in imported_parts(p) if other not in allowed]
    assert wrong == []
