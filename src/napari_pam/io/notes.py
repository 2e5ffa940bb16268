"""What a reader had to assume."""

from typing import Self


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
