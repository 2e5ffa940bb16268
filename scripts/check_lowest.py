"""Install the lowest versions that pyproject.toml allows, and run the quick tests on them.

The preview's tests are run too, for the oldest napari. With arguments, pytest is given those
instead. Run scripts/test.py first.
"""

import os
import sys
import tempfile
from pathlib import Path

from environment import PARALLEL, ROOT, prepare_display, run, tool

SELECTIONS = [["-m", "not slow"], ["tests/widgets/test_preview.py"]]

with tempfile.TemporaryDirectory() as name:
    venv = Path(name, "venv")
    python = tool("python", venv)
    # uv trusts the certificates that pip does, and this numba keeps off the checkout's cache.
    os.environ |= {"UV_NATIVE_TLS": "1", "NUMBA_CACHE_DIR": str(Path(name, "kernels"))}
    run(tool("uv"), "venv", "--quiet", "--python", sys.executable, venv)
    install = [tool("uv"), "pip", "install", "--python", python]
    lowest = ["--resolution", "lowest-direct", "--only-binary", ":all:"]
    run(*install, *lowest, "--requirements", ROOT / "pyproject.toml", "--extra", "all")
    run(*install, "--quiet", "hypothesis", "pytest", "pytest-qt", "pytest-xdist", "xarray")
    run(*install, "--quiet", "--no-deps", "--editable", ROOT)
    for selection in [sys.argv[1:]] if sys.argv[1:] else SELECTIONS:
        run(*prepare_display(), python, "-m", "pytest", "--quiet", *PARALLEL, *selection, cwd=ROOT)
