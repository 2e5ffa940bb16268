"""Whatever is wrong in some settings is named by its path."""

import json
from copy import deepcopy
from functools import cache, reduce
from operator import getitem

import numpy as np
import pytest
from images import blobs, noisy

import napari_pam as pam

IMAGE = noisy(blobs((40, 48)))
COLOUR = noisy(np.dstack([blobs((40, 48))] * 3))
RUNS = {
    "grey": (IMAGE, pam.denoise),
    "tuned": (COLOUR, pam.denoise),
    "given": (IMAGE, lambda x: pam.denoise(x, model=pam.GemanYang(3, 0.01), max_iter=2)),
    "objects": (COLOUR, lambda x: pam.segment(x, labels="objects")),
    "minimize": (IMAGE, lambda x: pam.minimize(x, pam.HebertLeahy(1, 1), max_iter=2)),
}


@cache
def stored(run):
    image, call = RUNS[run]
    return json.dumps(call(image).settings)


def places(value, keys=()):
    """The keys that lead to everything in `value`, and that thing."""
    yield keys, value
    if isinstance(value, dict | list):
        for key, item in value.items() if isinstance(value, dict) else enumerate(value):
            yield from places(item, (*keys, key))


def refusal(image, settings, keys, value):
    changed = deepcopy(settings)
    reduce(getitem, keys[:-1], changed)[keys[-1]] = value
    path = "".join(f"[{key}]" if isinstance(key, int) else f".{key}" for key in keys)[1:]
    with pytest.raises(ValueError, match="settings") as caught:
        pam.replay(image, changed)
    return path, str(caught.value)


@pytest.mark.parametrize("run", RUNS)
def test_every_wrong_type_and_key(run):
    image, settings = RUNS[run][0], json.loads(stored(run))
    for keys, value in places(settings):
        faults = [((*keys, "typo"), 1)] if isinstance(value, dict) else []
        if keys:
            wrong = "3" if isinstance(value, int | float | None) else 3.5
            faults += [(keys, wrong), (keys, np.nan)]
        for fault in faults:
            path, message = refusal(image, settings, *fault)
            assert path in message


@pytest.mark.parametrize(
    ("keys", "value"),
    [
        (("channels", 0, "noise"), 3.0),
        (("channels", 0, "model", "mu"), -1),
        (("channels", 0, "model", "name"), "perona"),
        (("channels", 0, "weights"), [1, 1]),
        (("channels", 0, "stabiliser", "curves", 0, "floor"), 0),
        (("solver", "relaxation"), 2),
        (("solver", "sweeps"), True),
        (("spacing",), [1]),
        (("axes",), "XX"),
    ],
)
def test_wrong_values(keys, value):
    path, message = refusal(IMAGE, json.loads(stored("grey")), keys, value)
    assert path in message


@pytest.mark.parametrize("run", RUNS)
def test_a_channels_own_solver_is_used(run):
    image, settings = RUNS[run][0], json.loads(stored(run))
    settings["channels"][0]["solver"] = settings["solver"] | {"max_iter": 1}
    result = pam.replay(image, settings)
    assert len(result.energy) == 2
    assert result.settings == settings
