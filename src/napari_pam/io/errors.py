"""What a reader tells the user: why a file cannot be read, or what it had to assume."""

from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path
from typing import Self

from dask.utils import format_bytes

INSTALL_ALL = 'install napari-pam with its `all` extra (pip install ".[all]" in its folder)'

#: Sentences for the user.
Notes = tuple[str, ...]


class BadFile(ValueError):
    """Why a file cannot be read. It is raised with a clause, and `explaining` adds the file."""

    path: Path | None = None
    #: If the file holds several images and none was chosen, a few words on each.
    series: Sequence[str] = ()

    def __str__(self) -> str:
        return f"cannot read {self.path or 'the file'}: {self.args[0]}"


@contextmanager
def explaining(path: Path) -> Iterator[None]:
    """Turn the many exceptions that decoders raise into one that names the file and the cause."""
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


def require_length(path: Path, needed: int) -> None:
    """Check that a file is as long as its header says."""
    length = path.stat().st_size
    if length < needed:
        raise BadFile(
            f"it is truncated or its header is wrong: the header calls for "
            f"{format_bytes(needed)}, and the file has {format_bytes(length)}"
        )


class Assumption(str):
    """A note on a guess that a flag overrides. As text, it is the `fact` and then that advice."""

    fact: str
    flag: str
    _when: str

    def __new__(cls, fact: str, flag: str, when: str) -> Self:
        note = super().__new__(cls, f"{fact} Use {flag} {when}.")
        note.fact, note.flag, note._when = fact, flag, when
        return note

    def __getnewargs__(self) -> tuple[str, ...]:  # type: ignore[override]
        return self.fact, self.flag, self._when
