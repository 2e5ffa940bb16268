"""Turn the many exceptions that decoders raise into one that names the file and the cause."""

from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

INSTALL_ALL = 'install napari-pam with its `all` extra (pip install ".[all]" in its folder)'


class BadFile(ValueError):
    """Why a file cannot be read, as a clause that `explaining` puts after its name."""


class ReadError(ValueError):
    """The whole sentence."""


@contextmanager
def explaining(path: Path) -> Iterator[None]:
    try:
        yield
    except (ReadError, ImportError, MemoryError, PermissionError):
        raise
    except BadFile as error:
        raise ReadError(f"cannot read {path}: {error}") from None
    except Exception as error:
        reason = f"it is truncated, damaged or of another format ({error})"
        raise ReadError(f"cannot read {path}: {reason}") from error
