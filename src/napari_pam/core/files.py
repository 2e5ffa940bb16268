"""Write a file whole or not at all, and never over one that is still being read."""

import errno
import gc
import os
import tempfile
import weakref
from collections.abc import Iterable, Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

_in_use: set["Inputs"] = set()


class Inputs:
    """Files that no output may replace. A folder stands for all that is in it."""

    def __init__(self, files: Iterable[Path], description: str = "the input {}") -> None:
        """`description` names one of them in the error, with {} for its path."""
        files = set(map(Path.resolve, files))
        folders = {folder for file in files for folder in file.parents}
        self._files = {_identity(file): file for file in files}
        self._folders = {_identity(folder): folder for folder in folders}
        self._description = description

    def changed_by(self, output: Path) -> Path | None:
        """The input that `output` is or lies in, or `output` as a folder that holds an input."""
        own, *above = map(_identity, (output.resolve(), *output.resolve().parents))
        for known, keys in (self._files, (own, *above)), (self._folders, (own,)):
            for key in filter(None, keys):
                # Checked again, since a deleted file's inode is given to new ones.
                if key in known and _identity(known[key]) == key:
                    return known[key]
        return None

    def check(self, output: Path) -> None:
        if file := self.changed_by(output):
            raise ValueError(f"writing {output.name} would change {self._description.format(file)}")

    @contextmanager
    def protected(self) -> Iterator[None]:
        """Within the block, no thread of this process can write over them."""
        _in_use.add(self)
        try:
            yield
        finally:
            _in_use.discard(self)

    def protect_for(self, reader: object) -> None:
        """As `protected`, until `reader` is garbage-collected."""
        _in_use.add(self)
        weakref.finalize(reader, _in_use.discard, self)


def require_unused(output: Path) -> None:
    """Raise ValueError if writing `output` would change a protected input."""
    for inputs in _in_use.copy():
        if inputs.changed_by(output):
            gc.collect()  # its reader may be kept by nothing but a reference cycle
            if inputs in _in_use:
                inputs.check(output)


def _identity(path: Path) -> tuple[int, int] | str | None:
    """The same under every link and, where the disk ignores case, every spelling."""
    try:
        status = path.stat()
    except OSError:
        return None
    if not status.st_ino:  # SMB and exFAT may have no inode numbers, and they ignore case
        return str(path).casefold()
    return status.st_dev, status.st_ino


@contextmanager
def drafted(path: Path) -> Iterator[Path]:
    """A temporary name for `path`, in a hidden folder beside it so that renaming is atomic.

    The folder is removed afterwards, with whatever has not been moved out of it.
    """
    require_unused(path)
    parent, folder = path.absolute().parent, None
    try:
        with tempfile.TemporaryDirectory(
            ".partial", ".", parent, ignore_cleanup_errors=True
        ) as folder:
            # Workers may run as another user, who can write wherever the parent lets them.
            with suppress(OSError):  # SMB and exFAT have no permissions to set
                os.chmod(folder, parent.stat().st_mode | 0o700)
            yield Path(folder, path.name)
    except OSError as error:
        if folder and error.errno not in (errno.ENOSPC, errno.EDQUOT, errno.EFBIG):
            raise
        raise OSError(error.errno, error.strerror, str(path)) from None  # under its real name
