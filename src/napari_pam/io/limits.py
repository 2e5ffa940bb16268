"""Refuse at once what cannot be there or cannot fit, and say how much it takes."""

import shutil
from pathlib import Path

from dask.utils import format_bytes

from .errors import BadFile

# Beyond this the task graph alone takes gigabytes, and a damaged header is the likelier cause.
LARGEST_IMAGE = 2**45


def require_length(path: Path, needed: int) -> None:
    """Check that a file is as long as its header says."""
    length = path.stat().st_size
    if length < needed:
        raise BadFile(
            f"it is truncated or its header is wrong: the header calls for "
            f"{format_bytes(needed)}, and the file has {format_bytes(length)}"
        )


def require_disk(path: Path, needed: int) -> None:
    free = shutil.disk_usage(next(filter(Path.exists, path.absolute().parents))).free
    if needed > free:
        raise OSError(
            f"writing {path} takes at least {format_bytes(needed)}, and "
            f"{format_bytes(free)} of its disk is free"
        )
