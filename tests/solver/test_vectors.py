"""Compiling from scratch, where no cache can be written, gives vector instructions."""

import os
import platform
import shutil
import subprocess
import sys
from pathlib import Path

import pytest

import napari_pam as pam

# Numba keeps no assembly for what it loads from its cache, so this needs a process without one.
SCRIPT = r"""
import importlib, pkgutil, re, numpy as np, napari_pam as pam
from napari_pam import kernels
from napari_pam.kernels import binding

for module in pkgutil.walk_packages(kernels.__path__, "napari_pam.kernels."):
    importlib.import_module(module.name)  # numba's own `cache=True` would raise here
print(pam.__file__)
image = np.random.default_rng(0).random((8, 8, 8), np.float32)
assert pam.denoise(image, max_iter=1).image.std() < image.std()
for model in pam.GemanYang(1, 1), pam.GemanMcClure(1, 1), pam.MumfordShah(1, 1, 1):
    pam.minimize(image, model, max_iter=1)
for (kernel, _), function in binding._compiled.items():
    if kernel.__module__.endswith("stencils"):
        packed = re.search(r"[yz]mm|(mul|div|add\d*|and)ps\b", function._library.get_asm_str())
        print(kernel.__name__, bool(packed))
"""

pytestmark = pytest.mark.slow


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    return tmp_path_factory.mktemp("uncached")


@pytest.fixture(scope="module")
def output(folder):
    package, caches = folder / "napari_pam", shutil.ignore_patterns("__pycache__")
    shutil.copytree(Path(pam.__file__).parent, package, ignore=caches)
    # Files in the place of folders stop even the administrator.
    for source in package.rglob("__init__.py"):
        source.with_name("__pycache__").touch()
    nowhere = str(package / "__pycache__" / "cache")
    environment = os.environ | dict.fromkeys(["HOME", "XDG_CACHE_HOME", "NUMBA_CACHE_DIR"], nowhere)
    command = [sys.executable, "-c", SCRIPT]
    return subprocess.check_output(command, cwd=folder, env=environment, text=True).splitlines()


def test_it_runs_where_no_cache_can_be_written(folder, output):
    assert Path(output[0]).samefile(folder / "napari_pam" / "__init__.py")


@pytest.mark.skipif(platform.machine() not in ("x86_64", "AMD64"), reason="it reads x86 assembly")
def test_every_stencil_is_vectorised(output):
    assert {"relax True", "reweigh True", "dirichlet_energy True"} <= set(output)
    assert not [line for line in output if line.endswith(" False")]
