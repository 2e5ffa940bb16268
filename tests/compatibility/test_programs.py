"""A program that was written against a release keeps working. Never edit a frozen surface."""

import json
from importlib import import_module
from pathlib import Path

import pytest
import surface

RELEASES = sorted(Path(__file__).parent.glob("surface_*.json"))
VARIADIC = ("VAR_KEYWORD", "VAR_POSITIONAL")


@pytest.fixture(params=RELEASES, ids=lambda path: path.stem)
def released(request):
    return json.loads(request.param.read_text("utf-8"))


def test_every_name_takes_the_arguments_that_it_took(released):
    names = surface.names()
    assert released["names"].keys() <= names.keys()
    for name, before in released["names"].items():
        if before is None:
            continue
        now = names[name]
        positional = [p for p in before if p[1] == "POSITIONAL_OR_KEYWORD"]
        assert now[: len(positional)] == positional, name
        assert [p for p in before if p not in now] == [], name
        added = [p for p in now if p not in before and p[1] not in VARIADIC]
        assert [p for p in added if p[2] is None] == [], f"{name} needs a new argument"


def test_every_flag_takes_the_values_that_it_took(released):
    flags = surface.flags()
    for flag, (values, *others) in released["flags"].items():
        assert set(values) <= set(flags[flag][0]) or flags[flag][0] == ["str"], flag
        assert flags[flag][1:] == others, flag
    commands = {flag.split()[0] for flag in released["flags"]}
    added = [f for f in flags.keys() - released["flags"].keys() if f.split()[0] in commands]
    assert [flag for flag in added if flags[flag][1]] == []


@pytest.mark.parametrize(
    "path",
    [
        "kernels.jit.inline",
        "kernels.lattice.ONE",
        "kernels.lattice.TWO",
        "solver.models.MODELS",
        "solver.models.HalfQuadratic",
        "widgets.samples.cells",
        "cli.main",
    ],
)
def test_the_imports_that_the_manual_has_shown(path):
    module, _, name = path.rpartition(".")
    assert getattr(import_module(f"napari_pam.{module}"), name)
