"""Install a wheel into a new environment outside the checkout, and use it as a user would.

With --git, install the last commit from a git URL instead. Run scripts/test.py first.
"""

import argparse
import shutil
import tempfile
from pathlib import Path

from environment import ROOT, create_venv, prepare_display, run, tool

parser = argparse.ArgumentParser(description=__doc__)
parser.add_argument("--git", action="store_true")
from_git = parser.parse_args().git

with tempfile.TemporaryDirectory() as name:
    folder = Path(name)
    if from_git:
        url = ROOT.as_uri().replace("file://", "file://localhost")  # an old pip insists on a host
        requirement = f"napari-pam[all] @ git+{url}"
    else:
        # The wheel is built from the source distribution, which checks that too.
        run(tool("python"), "-m", "build", "--outdir", folder, ROOT)
        requirement = f"{next(folder.glob('*.whl'))}[all]"
    venv = folder / "venv"
    create_venv(venv)
    run(tool("python", venv), "-m", "pip", "install", "--quiet", "--no-compile", requirement)
    tour = shutil.copy(ROOT / "scripts" / "tour.py", folder)
    run(*prepare_display(), tool("python", venv), tour, tool("napari-pam", venv), cwd=folder)
