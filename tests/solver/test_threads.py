"""Threads change nothing but the time."""

import gc
import os
import subprocess
import sys
import threading
import weakref
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest
from images import MODELS, blobs, model_id, noisy

import napari_pam as pam
from napari_pam.core.threads import default_threads, thread_map


def assert_identical(one, other):
    for name in "image", "edge_field", "energy":
        np.testing.assert_array_equal(getattr(one, name), getattr(other, name))
    assert one.settings == other.settings


@pytest.mark.parametrize("model", MODELS[::2], ids=model_id)
@pytest.mark.parametrize("shape", [(520, 517), (40, 131, 50)])
def test_any_number_of_threads_gives_the_same_bits(model, shape):
    image = noisy(blobs(shape)).astype(np.float32)
    one, *others = (pam.minimize(image, model, max_iter=3, threads=n) for n in (1, 2, 7))
    for other in others:
        assert_identical(one, other)


@pytest.mark.parametrize("axes", ["ZYX", "TYX", "CYX"])
@pytest.mark.slow
def test_denoise_too(axes):
    image = noisy(blobs((3, 300, 310))).astype(np.float32)
    assert_identical(*(pam.denoise(image, axes=axes, threads=n) for n in (1, 3)))


def test_simultaneous_calls():
    images = [noisy(blobs((300, 300)), seed=seed) for seed in range(3)]
    with ThreadPoolExecutor(3) as pool:
        together = list(pool.map(pam.denoise, images))
    for image, result in zip(images, together, strict=True):
        assert_identical(result, pam.denoise(image))


@pytest.mark.slow
def test_simultaneous_calls_under_the_workqueue_layer():
    script = """
import numpy as np, napari_pam as pam
from concurrent.futures import ThreadPoolExecutor
image = np.random.default_rng(0).random((400, 400))
results = list(ThreadPoolExecutor(4).map(pam.denoise, [image] * 4))
assert all(np.array_equal(r.image, results[0].image) for r in results)
"""
    environment = os.environ | {"NUMBA_THREADING_LAYER": "workqueue"}
    assert subprocess.run([sys.executable, "-c", script], env=environment).returncode == 0


def test_the_default_respects_affinity_and_numba(monkeypatch):
    monkeypatch.delenv("NUMBA_NUM_THREADS", raising=False)
    monkeypatch.setattr(os, "sched_getaffinity", lambda pid: {0, 2, 5}, raising=False)
    assert default_threads() == 3
    monkeypatch.setenv("NUMBA_NUM_THREADS", "2")
    assert default_threads() == 2


def test_spread_keeps_the_order_and_passes_errors_on():
    assert thread_map(lambda x: x * x, range(50), 4) == [x * x for x in range(50)]
    with pytest.raises(ZeroDivisionError):
        thread_map(lambda x: 1 / (x - 30), range(50), 4)


def test_another_threads_error_keeps_no_array_alive():
    both, caller, freed = threading.Barrier(2), threading.current_thread(), threading.Event()

    def run():
        array = np.zeros(3)
        weakref.finalize(array, freed.set)

        def work(item):
            both.wait(30)
            return array[0 if threading.current_thread() is caller else 3]

        thread_map(work, [0, 1], 2)

    gc.disable()
    try:
        with pytest.raises(IndexError):
            run()
        assert freed.wait(30)  # the other thread may still be on its way out
    finally:
        gc.enable()
