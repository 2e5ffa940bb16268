"""Turn the many exceptions that decoders raise into one that names the file and the cause."""

from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path

INSTALL_ALL = 'install napari-pam with its `all` extra (pip install ".[all]" in its folder)'


class BadFile(ValueError):
    """Why a file cannot be read. It is raised with a clause, and `explaining` adds the file."""

    path: Path | None = None
    #: If the file holds several images and none was chosen, a few words on each.
    series: Sequence[str] = ()

    def __str__(self) -> str:
        return f"cannot read {self.path or 'the file'}: {self.args[0]}"


@contextmanager
def explaining(path: Path) -> Iterator[None]:
    try:
        try:
            yield
        except (BadFile, ImportError, MemoryError, PermissionError):
            raise
        except Exception as error:
            raise BadFile(f"it is truncated, damaged or of another format ({error})") from error
    except BadFile as error:
        error.path = error.path or path
        raise
