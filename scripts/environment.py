"""Set up what the other scripts run in. They need nothing but Python's standard library."""

from __future__ import annotations  # so that an old Python gets as far as the version check

import os
import shlex
import shutil
import subprocess
import sys
from pathlib import Path

ROOT = Path(__file__).resolve().parent.parent
VENV = ROOT / ".venv"
#: pytest's options for a process on each core, up to four.
PARALLEL = ["--numprocesses=auto", "--maxprocesses=4", "--dist=loadgroup"]

# What Qt's wheels expect of the system, and what a viewer needs when there is no screen.
XCB = ["cursor0", "icccm4", "image0", "keysyms1", "randr0", "render-util0", "shape0", "xinerama0"]
QT_PACKAGES = [
    *["libdbus-1-3", "libegl1", "libfontconfig1", "libgl1", "libgl1-mesa-dri", "libglib2.0-0"],
    *["libglx-mesa0", "libxkbcommon-x11-0", *(f"libxcb-{name}" for name in XCB)],
]
XVFB_PACKAGES = ["xvfb", "xauth"]


def run(*command: object, **options) -> None:
    """Show a command and run it. If it fails, so does this script."""
    words = [str(word) for word in command]
    print("+", shlex.join(words), flush=True)
    if status := subprocess.call(words, **options):
        sys.exit(status)


def tool(name: str, venv: Path = VENV) -> Path:
    return venv / "Scripts" / f"{name}.exe" if os.name == "nt" else venv / "bin" / name


def create_venv(venv: Path = VENV) -> None:
    if sys.version_info < (3, 11):  # noqa: UP036 (any Python may be given these scripts)
        sys.exit(f"napari-pam needs Python 3.11 or later, and this is {sys.version.split()[0]}.")
    if tool("pip", venv).exists() and tool("python", venv).exists():
        return
    try:
        import ensurepip  # noqa: F401
    except ImportError:  # Debian ships it apart
        require_packages(["python{}.{}-venv".format(*sys.version_info)])
    run(sys.executable, "-m", "venv", venv)


def install(extra: str) -> None:
    """Install the checkout into .venv, unless that was done here for the present requirements."""
    create_venv()
    import tomllib  # only now is Python known to have it

    project = tomllib.loads((ROOT / "pyproject.toml").read_text("utf-8"))["project"]
    wanted = ascii((str(ROOT), project))
    stamps = [VENV / f"napari-pam-{name}.txt" for name in (extra, "test")]  # test includes all
    if not any(stamp.exists() and stamp.read_text() == wanted for stamp in stamps):
        run(tool("python"), "-m", "pip", "install", "--editable", f".[{extra}]", cwd=ROOT)
        stamps[0].write_text(wanted)


def headless() -> bool:
    return sys.platform == "linux" and not (os.getenv("DISPLAY") or os.getenv("WAYLAND_DISPLAY"))


def prepare_display() -> list[str]:
    """See to Qt's libraries. Returns what to put before a command that opens windows."""
    require_packages(QT_PACKAGES + (XVFB_PACKAGES if headless() else []))
    if not headless():
        return []
    if not shutil.which("xvfb-run"):
        sys.exit("There is no display. Install xvfb-run, Mesa and Qt's xcb libraries, and retry.")
    return ["xvfb-run", "--auto-servernum", "--server-args=-screen 0 1920x1080x24"]


def require_packages(names: list[str]) -> None:
    """On Debian and its kin, install what is missing as root, or else print the line that does."""
    if sys.platform != "linux" or not shutil.which("apt-get"):
        return
    query = ["dpkg-query", "--show", "--showformat=${db:Status-Status} ${Package} ${Provides}\n"]
    listing = subprocess.run(query, capture_output=True, text=True, check=True).stdout
    # A package that was renamed, such as libglib2.0-0t64, still provides its old name.
    lines = [line for line in listing.splitlines() if line.startswith("installed ")]
    present = set(" ".join(lines).replace(",", " ").split())
    missing = [name for name in names if name not in present]
    if not missing:
        return
    command = ["apt-get", "install", "--yes", "--no-install-recommends", *missing]
    if os.geteuid() != 0:
        sys.exit(
            "Some system packages are missing. Install them, then run this again:\n\n"
            f"    sudo apt-get update && sudo {shlex.join(command)}\n"
        )
    run("apt-get", "update")
    run(*command, env=os.environ | {"DEBIAN_FRONTEND": "noninteractive"})
