"""Install napari-pam into .venv, and run its tests: python scripts/test.py [PYTEST OPTIONS]"""

import sys

from environment import PARALLEL, ROOT, install, prepare_display, run, tool

display = prepare_display()
install("test")
run(*display, tool("python"), "-m", "pytest", *PARALLEL, *sys.argv[1:], cwd=ROOT)
