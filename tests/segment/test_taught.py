"""Using a taught network, which needs no Torch."""

import io
import json
import pickle
import sys

import dask.array as da
import numpy as np
import pytest
from numpy.testing import assert_array_equal
from teaching_scenes import phase_contrast, shifted_network

import napari_pam as pam
from napari_pam.tasks.settings import parse_settings

IMAGE = phase_contrast(0, 108)[0]


@pytest.fixture(scope="module")
def network():
    return shifted_network()


@pytest.fixture(scope="module")
def result(network):
    return pam.segment(IMAGE, network=network)


def test_its_weights_are_used(result):
    plain = pam.segment(IMAGE, network=shifted_network(0))
    assert result.labels.max() == plain.labels.max() == 9
    assert np.count_nonzero(result.labels) > 1.02 * np.count_nonzero(plain.labels)


def test_its_file_gives_the_same(network, result, tmp_path):
    network.save(path := tmp_path / "mine.npz")
    assert pam.Network.load(path) == network == pickle.loads(pickle.dumps(network))
    with np.load(path, allow_pickle=False) as stored:
        assert {stored[name].dtype.kind for name in stored} == {"U", "i", "f"}
    for given in path, str(path):
        assert_array_equal(
            pam.segment(IMAGE, labels="objects", network=given).labels, result.labels
        )


def test_it_travels_with_the_settings(network, result):
    settings = json.loads(json.dumps(result.settings))
    assert_array_equal(pam.replay(IMAGE, settings).labels, result.labels)
    assert_array_equal(pam.replay(da.from_array(IMAGE), settings).labels, result.labels)
    step = parse_settings(settings).recipe().steps("frame")[0]
    assert f"then on 20 corrected objects ({network.name})" in step.describe()

    settings["labels"]["taught"] = settings["labels"]["taught"][:-40]
    with pytest.raises(ValueError, match=r"labels\.taught is not a taught network"):
        pam.replay(IMAGE, settings)


def test_it_says_how_well_it_does(network):
    assert network.summary() == (
        "Learned from 20 objects. Of 4 that it was not shown at first, it outlined 4 rightly and "
        "drew 0 wrong outlines (before: 2 and 3)."
    )


DAMAGES = {
    "units is missing": lambda x: {k: v for k, v in x.items() if k != "units"},
    "do not fit": lambda x: x | {"changes": x["changes"][1:]},
    "finite": lambda x: x | {"units": x["units"] * np.nan},
    "allow_pickle=False": lambda x: x | {"changes": np.array([print], object)},
    "later napari-pam": lambda x: x | {"teaching": '{"version": 2}'},
    "teaching.base": lambda x: x | {"teaching": str(x["teaching"]).replace("outlines-1", "../x")},
    "too large": lambda x: x | {"changes": np.zeros(1 << 24, np.int8)},
}


@pytest.mark.parametrize("message", DAMAGES)
def test_a_file_is_checked(network, tmp_path, message):
    with np.load(io.BytesIO(network.archive)) as stored:
        np.savez_compressed(path := tmp_path / "bad.npz", **DAMAGES[message](dict(stored)))
    with pytest.raises(ValueError, match=f"bad.npz is not a taught network: .*{message}"):
        pam.segment(IMAGE, network=path)


def test_a_pickle_or_half_a_file_is_refused(network, tmp_path):
    for contents in pickle.dumps(network.teaching), network.archive[:900], b"":
        (path := tmp_path / "bad.npz").write_bytes(contents)
        with pytest.raises(ValueError, match="no NumPy archive, or is damaged"):
            pam.Network.load(path)


def test_it_is_refused_for_what_it_was_not_taught(network):
    with pytest.raises(ValueError, match="taught to find objects, not cells"):
        pam.segment(IMAGE, labels="cells", network=network)
    with pytest.raises(ValueError, match="with 1 colour"):
        pam.segment(np.dstack([IMAGE] * 3), network=network)
    with pytest.raises(FileNotFoundError, match=r"absent\.npz"):
        pam.segment(IMAGE, network="absent.npz")


def test_without_torch_teaching_says_how_to_get_it(monkeypatch):
    monkeypatch.setitem(sys.modules, "torch", None)
    with pytest.raises(ImportError, match=r'pip install "napari-pam\[teach\]"'):
        pam.teach(*phase_contrast(0, 72))
