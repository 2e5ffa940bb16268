"""The kernels compile to vector instructions."""

import os
import platform
import subprocess
import sys

import pytest

# Numba keeps no assembly for what it loads from its cache, so this needs a process without one.
SCRIPT = r"""
import re, numpy as np, napari_pam as pam
from napari_pam.kernels import binding

image = np.random.default_rng(0).random((8, 8, 8), np.float32)
pam.denoise(image, max_iter=1)
for model in pam.GemanYang(1, 1), pam.GemanMcClure(1, 1), pam.MumfordShah(1, 1, 1):
    pam.minimize(image, model, max_iter=1)
for (kernel, _), function in binding._compiled.items():
    if kernel.__module__.endswith("stencils"):
        packed = re.search(r"[yz]mm|(mul|div|add\d*|and)ps\b", function._library.get_asm_str())
        print(kernel.__name__, bool(packed))
"""


@pytest.mark.slow
@pytest.mark.skipif(platform.machine() not in ("x86_64", "AMD64"), reason="it reads x86 assembly")
def test_every_stencil_is_vectorised(tmp_path):
    environment = os.environ | {"NUMBA_CACHE_DIR": str(tmp_path)}
    output = subprocess.check_output([sys.executable, "-c", SCRIPT], env=environment, text=True)
    assert {"relax True", "reweigh True", "dirichlet_energy True"} <= set(output.splitlines())
    assert "False" not in output
