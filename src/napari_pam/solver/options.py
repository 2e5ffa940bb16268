"""How a model is discretised and iterated."""

from dataclasses import dataclass, fields, replace
from typing import Self, TypedDict

from ..core import checks
from ..core.types import Json

#: The weights of the forward and the backward difference in q.
SCHEMES = {"sffd": (0.5, 0.5), "nffd": (1.0, 0.0)}
MOST_SWEEPS = 10**5
#: Without a stop rule and with one, where a huge number is a way to say "until it converges".
MOST_ITERATIONS = 10**6, 10**9


@dataclass(frozen=True)
class Options:
    """The solver's settings. The defaults are the paper's iteration; `minimize` explains them."""

    scheme: str = "sffd"
    sweeps: int = 10
    max_iter: int = 100
    tol: float = 1e-4
    pooling: bool = False
    accelerate: bool = False
    proximal: bool = True
    relaxation: float = 1.0

    def __post_init__(self) -> None:
        checked = {
            "scheme": checks.choice("scheme", self.scheme, SCHEMES),
            "sweeps": checks.count("sweeps", self.sweeps, most=MOST_SWEEPS),
            "max_iter": checks.count(
                "max_iter", self.max_iter, most=MOST_ITERATIONS[bool(self.tol)]
            ),
            "tol": checks.number("tol", self.tol, zero=True),
            "pooling": checks.flag("pooling", self.pooling),
            "accelerate": checks.flag("accelerate", self.accelerate),
            "proximal": checks.flag("proximal", self.proximal),
            "relaxation": checks.number("relaxation", self.relaxation),
        }
        for name, value in checked.items():
            object.__setattr__(self, name, value)
        if self.relaxation >= 2:
            raise checks.BadValue(
                "relaxation", f"must be below 2 for descent, not {self.relaxation}"
            )
        if self.pooling and self.scheme != "sffd":
            raise checks.BadValue(
                "pooling", "needs scheme='sffd': it is built on symmetric differences"
            )

    def but(self, keywords: "SolverKeywords") -> Self:
        """With the keywords that a caller has set."""
        return replace(self, **given(keywords))


class SolverKeywords(TypedDict, total=False):
    """`Options` as a caller gives them. None leaves one to be chosen."""

    scheme: str | None
    sweeps: int | None
    max_iter: int | None
    tol: float | None
    pooling: bool | None
    accelerate: bool | None
    proximal: bool | None
    relaxation: float | None


def given(keywords: SolverKeywords) -> Json:
    """The keywords that are set."""
    names = [field.name for field in fields(Options)]
    for name in keywords.keys() - set(names):
        raise TypeError(f"unexpected keyword {name!r}; the solver's are {', '.join(names)}")
    return {name: value for name, value in keywords.items() if value is not None}
