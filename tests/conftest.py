import os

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


@pytest.hookimpl(tryfirst=True)
def pytest_collection_modifyitems(items):
    for item in items:
        if "qapp" in item.fixturenames:
            item.add_marker(pytest.mark.slow)
            item.add_marker(
                pytest.mark.xdist_group("windows")
            )  # they share the screen and a viewer
