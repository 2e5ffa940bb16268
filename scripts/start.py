"""Install napari-pam into .venv, and open it in napari: python scripts/start.py [FILE]"""

import sys

from environment import QT_PACKAGES, headless, install, require_packages, run, tool

require_packages(QT_PACKAGES)
install("all")
if headless():
    sys.exit(
        "Installed, but there is no display to open napari on. The command line needs none:\n\n"
        f"    {tool('napari-pam')} denoise IN -o OUT\n"
    )
run(tool("napari-pam"), "gui", *sys.argv[1:])
