"""How a task describes its options to the command line, without importing it."""

from collections.abc import Callable, Mapping
from dataclasses import MISSING, dataclass, fields
from typing import Annotated, Any, NamedTuple, TypeVar

import numpy as np

from ..core import checks
from ..solver.models import DENOISERS, Model

Kind = TypeVar("Kind", bound=Model)


@dataclass(frozen=True)
class Flag:
    """One option. Its parameter gives the name and the type, and is None unless it is set."""

    help: str
    advanced: bool = False
    least: int | None = None
    switch: bool = False  # it has no --no- form
    image: bool = False  # it names an image file, and the task is handed an `Opened`


class Header(NamedTuple):
    """What an image's file says, as far as a task may ask."""

    axes: str
    spacing: tuple[float, ...] | None
    micrometres: float | None  # in one unit of the spacing
    #: For each channel: na, wavelength (in micrometres), refractive_index and modality, or None.
    optics: tuple[Mapping[str, Any], ...] = ()


class Opened(NamedTuple):
    array: np.ndarray
    header: Header


@dataclass(frozen=True)
class PerFile:
    """The value of a keyword that depends on the file in hand."""

    value: Callable[[Header], object]


class Arguments(NamedTuple):
    """What some flags stand for."""

    keywords: dict[str, object]  # of the task's call
    labels: str | None = None  # the method, if that makes labels

    @classmethod
    def of(cls, **keywords: object) -> "Arguments":
        return cls({name: value for name, value in keywords.items() if value is not None})


Noise = Annotated[str | None, Flag("Its standard deviation, or one per channel. Default: auto.")]
Mu = Annotated[float | None, Flag("The model's μ. Give it with --lam.", advanced=True)]
Isotropic = Annotated[
    bool | None,
    Flag("With --mu and --lam: one edge for all directions.", advanced=True, switch=True),
]
Lam = Annotated[float | None, Flag("The model's λ, the price of an edge.", advanced=True)]
DataRange = Annotated[
    float | None, Flag("The intensity range that given parameters refer to.", advanced=True)
]


def spelling(name: str) -> str:
    return "--" + name.replace("_", "-")


def positive(name: str, value: float | None) -> float | None:
    return None if value is None else checks.number(spelling(name), value)


def numbers(name: str, text: str, *, zero: bool = False) -> tuple[float, ...]:
    try:
        values = [float(part) for part in text.replace(",", " ").split()]
    except ValueError:
        values = []
    if not values:
        raise ValueError(f"{spelling(name)} takes numbers with commas between them, not {text!r}")
    return tuple(checks.number(spelling(name), value, zero=zero) for value in values)


def levels(name: str, text: str | None, *, zero: bool = False) -> tuple[float, ...] | None:
    return None if text is None or text == "auto" else numbers(name, text, zero=zero)


def denoiser_from(
    name: str | None, mu: float | None, lam: float | None, isotropic: bool | None
) -> Model | str | None:
    kind = DENOISERS[checks.choice("--model", name or "hebert-leahy", DENOISERS)]
    return model_from(kind, mu=mu, lam=lam, isotropic=isotropic) or name


def model_from(kind: type[Kind], **parameters: float | None) -> Kind | None:
    """The model with these parameters, or None if none is set."""
    given = {name: value for name, value in parameters.items() if value is not None}
    missing = [f.name for f in fields(kind) if f.default is MISSING and f.name not in given]
    if given and missing:
        others = " and ".join(map(spelling, missing))
        raise ValueError(f"{spelling(next(iter(given)))} needs {others} too")
    return kind(**given) if given else None
