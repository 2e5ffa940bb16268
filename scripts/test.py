"""Install napari-pam into .venv, and run its tests: python scripts/test.py [PYTEST OPTIONS]"""

import sys

from environment import ROOT, install, prepare_display, run, tool

display = prepare_display()
install("test")
run(*display, tool("python"), "-m", "pytest", *sys.argv[1:], cwd=ROOT)
