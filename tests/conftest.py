import os
from importlib.util import find_spec

import pytest
from hypothesis import HealthCheck, settings

from napari_pam.solver.models import DENOISERS, MODELS

os.environ["NAPARI_CONFIG"] = ""  # napari neither reads nor writes the user's preferences

# Seeded, and with no deadline: the first example of a test may compile a kernel.
settings.register_profile(
    "project",
    derandomize=True,
    database=None,
    deadline=None,
    max_examples=40,
    suppress_health_check=[HealthCheck.too_slow],
)
settings.load_profile("project")


@pytest.fixture(autouse=True)
def _built_in_models_only():
    """Forget the models that a test or an example registers."""
    before = [(table, dict(table)) for table in (MODELS, DENOISERS)]
    yield
    for table, entries in before:
        table.clear()
        table.update(entries)


@pytest.fixture
def brief_course(monkeypatch):
    """Call it with a number of steps, to make teaching as short as a test needs."""

    # Torch's threads spin while they wait, which is very slow beside other tests.
    monkeypatch.setattr("napari_pam.teaching.call.thread_count", lambda wanted: wanted or 1)

    def shorten(steps):
        lengths = {"STEPS": steps, "BEFORE_TEST": 3 * steps // 4, "VIEWS": min(steps, 40)}
        for name, length in lengths.items():
            monkeypatch.setattr(f"napari_pam.teaching.course.{name}", length)

    return shorten


@pytest.hookimpl(tryfirst=True)
def pytest_collection_modifyitems(items):
    for item in items:
        if "brief_course" in item.fixturenames:
            item.add_marker(pytest.mark.teaching)
        if item.get_closest_marker("teaching"):
            item.add_marker(pytest.mark.slow)
            item.add_marker(pytest.mark.skipif(not find_spec("torch"), reason="needs Torch"))
        if "qapp" in item.fixturenames:
            item.add_marker(pytest.mark.slow)
            item.add_marker(
                pytest.mark.xdist_group("windows")
            )  # they share the screen and a viewer
