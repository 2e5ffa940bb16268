"""The runner against plain convolutions, its windows, and the files of networks."""

import hashlib
import json
from dataclasses import replace

import numpy as np
import pytest
from images import rms
from numpy.lib.stride_tricks import sliding_window_view
from numpy.testing import assert_allclose, assert_array_equal

from napari_pam.nn import Description, Network, Runner, each_window, shipped, windows

SMALL = Description("test", 2, ("a", "b"), (8, 12), (1, 1), (1,), halo=16)


def random_network(description=SMALL, **changes):
    description, random = replace(description, **changes), np.random.default_rng(0)
    arrays = {
        name: (random.standard_normal(shape) / np.prod(shape[1:]) ** 0.5).astype(np.float32)
        for name, shape in description.shapes()
    }
    return Network(description, arrays)


def random_planes(*shape):
    return np.random.default_rng(1).standard_normal(shape, np.float32)


def reference(network, planes, conditions):
    """The network in plain NumPy, in float64."""
    own, w = network.description, {name: x.astype(float) for name, x in network.arrays.items()}

    def convolve(name, x, stride=1):
        filters = w[f"{name}.weight"][:, : len(x)]
        x = np.pad(x, [(0, 0), *[(filters.shape[-1] // 3,) * 2] * 2])
        patches = sliding_window_view(x, filters.shape[2:], (1, 2))[:, ::stride, ::stride]
        return np.einsum("iyxjk,oijk->oyx", patches, filters) + w[f"{name}.bias"][:, None, None]

    def blocks(name, count, x):
        for k in range(count):
            x = x + np.maximum(convolve(f"{name}.{k}", x), 0)
        return x

    def linear(name, x):
        return w[f"{name}.weight"] @ x + w[f"{name}.bias"]

    x = np.array([p[y::2, x::2] for p in planes for y in (0, 1) for x in (0, 1)])
    skips = []
    for level, count in enumerate(own.encoder):
        name = f"down{level}" if level else "enter"
        x = convolve(name, x, 2 if level else 1)
        if own.conditions:
            x += linear(f"{name}_shift", np.maximum(linear("conditions", conditions), 0))[
                :, None, None
            ]
        skips.append(x := blocks(f"encode{level}", count, x))
    for level in reversed(range(len(own.decoder))):
        up = np.einsum("iyx,iojk->oyjxk", x, w[f"up{level}.weight"]).reshape(skips[level].shape)
        x = skips[level] + up + w[f"up{level}.bias"][:, None, None]
        x = blocks(f"decode{level}", own.decoder[level], x)
    squares = convolve("leave", x).reshape(-1, 2, 2, *x.shape[1:])
    return squares.transpose(0, 3, 1, 4, 2).reshape(-1, *planes.shape[1:])


NETWORKS = {
    "shipped": (lambda: shipped("unet-1"), (8, 24, 40)),
    "fewer inputs": (lambda: shipped("unet-1"), (4, 24, 40)),
    "one level": (lambda: random_network(widths=(5,), encoder=(2,), decoder=()), (2, 6, 38)),
    "wide": (lambda: random_network(widths=(96, 260)), (2, 12, 36)),
    "wider on top": (lambda: random_network(widths=(70, 3)), (2, 12, 8)),
    "many inputs": (lambda: random_network(inputs=37), (37, 12, 36)),
    "inputs as wide as the level": (lambda: random_network(inputs=8, widths=(32, 32)), (8, 8, 8)),
    "many outputs": (lambda: random_network(outputs=tuple("abcdefghijk")), (2, 8, 12)),
    "conditions": (lambda: random_network(conditions=3, hidden=5), (1, 8, 12)),
    "five levels": (
        lambda: random_network(
            widths=(24, 48, 8, 33, 16), encoder=(0, 1, 2, 0, 1), decoder=(2, 0, 1, 0)
        ),
        (2, 32, 64),
    ),
}


@pytest.mark.parametrize(("make", "shape"), NETWORKS.values(), ids=NETWORKS)
def test_the_kernels_agree_with_plain_convolutions(make, shape):
    network, planes = make(), random_planes(*shape)
    conditions = np.linspace(0, 1, network.description.conditions)
    expected, run = reference(network, planes, conditions), Runner(network)
    found = run(planes, conditions)
    assert rms(found - expected) < 1e-4 * rms(expected)
    for other in 100 * planes, planes[:1, :5]:  # nothing lingers in the maps
        run(other, conditions)
        assert_array_equal(run(planes, conditions), found)


@pytest.mark.parametrize("shape", [(1, 1), (3, 1), (7, 10)])
def test_planes_of_any_size_are_mirrored_to_whole_strides(shape):
    network, planes = random_network(), random_planes(2, *shape)
    padded = np.pad(planes, [(0, 0), *((0, -n % 4) for n in shape)], "reflect")
    expected = reference(network, padded, ())[:, : shape[0], : shape[1]]
    assert_allclose(Runner(network)(planes), expected, atol=1e-4)


def test_threads_change_no_bit():
    network, planes = random_network(widths=(72, 8)), random_planes(2, 68, 72)
    assert_array_equal(Runner(network, 3)(planes), Runner(network, 1)(planes))


@pytest.mark.parametrize(
    ("shape", "conditions", "message"),
    [((3, 8, 8), (), "up to 2 planes"), ((8, 8), (), "planes"), ((2, 8, 8), [1], "0 conditions")],
)
def test_inputs_that_do_not_fit_are_refused(shape, conditions, message):
    with pytest.raises(ValueError, match=message):
        Runner(random_network())(random_planes(*shape), conditions)


@pytest.mark.parametrize("threads", [1, 3])
@pytest.mark.parametrize("wanted", [None, np.s_[1:, 5:61, 30:]])
def test_windows_cover_what_is_wanted_and_leave_no_seam(wanted, threads, monkeypatch):
    monkeypatch.setattr(windows, "SIDE", 32)
    network, stack = random_network(), random_planes(2, 2, 70, 81)
    out, told = np.zeros((2, 70, 81), np.float32), []

    def work(window, run):
        planes = stack[:, *window.plane, *window.outer]
        out[window.plane + window.inner] += run(planes)[0][window.trim]

    each_window(network, out.shape, work, wanted=wanted, threads=threads, tell=told.append)
    whole = np.array([Runner(network)(stack[:, k])[0] for k in range(2)])
    expected = np.zeros_like(out)
    expected[wanted or ()] = whole[wanted or ()]
    assert_allclose(out, expected, atol=1e-3)
    assert min(told) == 0 < max(told) < 1


def test_a_saved_network_comes_back_whole(tmp_path):
    network = random_network(conditions=2, hidden=3)
    network.save(tmp_path / "mine.pam")
    loaded = Network.load(tmp_path / "mine.pam")
    assert loaded.description == network.description
    np.testing.assert_equal(loaded.arrays, network.arrays)
    assert [path.name for path in tmp_path.iterdir()] == ["mine.pam"]


def test_released_weights_never_change():
    arrays = shipped("unet-1").arrays
    digest = hashlib.sha256(b"".join(arrays[name].tobytes() for name in sorted(arrays)))
    assert digest.hexdigest()[:16] == "42efca300756961b"


def described(**changes):
    return {"description": json.dumps(vars(SMALL) | changes)}


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"description": None}, "description is missing"),
        ({"description": "{"}, "Expecting"),
        (described(widths=[8, 0]), r"description.widths\[1\] must be at least 1"),
        (described(decoder=[]), "description.decoder must have 1 entries"),
        (described(outputs=[]), "description.outputs must not be empty"),
        (described(attention=True), "description.attention is not a known key"),
        (described(encoder=[10**12, 1]), "encode0.1.weight is missing"),
        (described(encoder=[0, 1]), "encode0.0.bias belongs to no layer"),
        ({"up0.bias": None}, "up0.bias is missing"),
        ({"up0.bias": np.zeros(9, np.float32)}, r"up0.bias must have the shape \(8,\), not \(9,\)"),
        ({"up0.bias": np.full(8, np.nan, np.float32)}, "up0.bias must hold finite"),
        ({"up0.bias": np.zeros(8, int)}, "up0.bias must hold finite float16 or float32"),
        ({"up0.bias": np.full(8, None)}, "Object arrays cannot be loaded"),
    ],
)
def test_a_file_that_contradicts_itself_is_refused(changes, message, tmp_path):
    entries = described() | random_network().arrays | changes
    np.savez(tmp_path / "bad.npz", **{k: x for k, x in entries.items() if x is not None})
    with pytest.raises(ValueError, match=f"bad.npz is not a usable network file: {message}"):
        Network.load(tmp_path / "bad.npz")


@pytest.mark.parametrize(
    "damage", [lambda b: b"", lambda b: b[:-500], lambda b: b[:300] + bytes(50) + b[350:]]
)
def test_a_damaged_file_is_refused(damage, tmp_path):
    random_network().save(path := tmp_path / "bad.npz")
    path.write_bytes(damage(path.read_bytes()))
    with pytest.raises(ValueError, match="is not a usable network file"):
        Network.load(path)
