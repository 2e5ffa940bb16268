"""The five energies. Each is ½‖u − f‖² plus the sum over the grid of the term it documents.

q is the squared gradient of u: one for each axis, or their sum if the model is isotropic.
"""

from collections.abc import Callable
from dataclasses import dataclass, fields
from typing import Any, ClassVar, Self

from ..kernels import penalties
from . import checks

Scalar = Callable[[Any, Any], Any]


@dataclass(frozen=True)
class Model:
    """An energy in an image u and an auxiliary field."""

    name: ClassVar[str]

    def __post_init__(self) -> None:
        for field in fields(self):
            check = checks.flag if field.type is bool else checks.number
            object.__setattr__(self, field.name, check(field.name, getattr(self, field.name)))

    @property
    def stiffness(self) -> float:
        """The weight of ½q where there is no edge: the square of a smoothing length."""
        raise NotImplementedError


@dataclass(frozen=True)
class HalfQuadratic(Model):
    """A penalty (height/2)·cost(q/threshold, y), whose field y is updated point by point."""

    mu: float
    lam: float
    isotropic: bool = False

    # The scalar functions of `kernels.penalties`.
    cost: ClassVar[Scalar]
    step: ClassVar[Scalar]
    best: ClassVar[Scalar | None] = None

    @classmethod
    def shaped(cls, stiffness: float, threshold: float, isotropic: bool = False) -> Self:
        """The model that has this stiffness and threshold."""
        return cls(stiffness * threshold, threshold, isotropic)

    @classmethod
    def update(cls, proximal: bool) -> Scalar:
        """The step in y."""
        return cls.step if proximal else cls.best or cls.step

    @property
    def threshold(self) -> float:
        """The q at which a difference begins to count as an edge."""
        return self.lam

    @property
    def stiffness(self) -> float:
        return self.mu / self.lam

    @property
    def height(self) -> float:
        """The scale of the energy of one edge point."""
        return self.stiffness * self.threshold


@dataclass(frozen=True)
class Truncated(HalfQuadratic):
    """A form of the truncated quadratic ½·min(μq, λ)."""

    @classmethod
    def shaped(cls, stiffness: float, threshold: float, isotropic: bool = False) -> Self:
        return cls(stiffness, stiffness * threshold, isotropic)

    @property
    def threshold(self) -> float:
        return self.lam / self.mu

    @property
    def stiffness(self) -> float:
        return self.mu


@dataclass(frozen=True)
class GemanReynolds(Truncated):
    """The truncated quadratic in multiplicative form: (μ/2) b q + (λ/2)(1 − b), 0 ≤ b ≤ 1.

    A larger `mu` smooths more. A gradient above √(lam/mu) is an edge and is left alone.
    """

    name = "geman-reynolds"
    cost = penalties.reynolds_cost
    step = penalties.reynolds_step


@dataclass(frozen=True)
class GemanYang(Truncated):
    """The truncated quadratic in additive form: (μ/2)|Du − l|² + μ H(l).

    With r = √(lam/mu), H(l) is r|l| − |l|²/2 up to |l| = r and r²/2 beyond. A larger `mu` smooths
    more, and a gradient above r is an edge. It uses forward differences under either scheme.
    """

    name = "geman-yang"
    cost = penalties.yang_cost
    step = penalties.yang_step


@dataclass(frozen=True)
class GemanMcClure(HalfQuadratic):
    """(μ/2)(b q/λ + (√b − 1)²), which is (μ/2) q/(q + λ) at the best b.

    A larger `mu` smooths more. A gradient well above √lam is an edge, and keeps its contrast.
    """

    name = "geman-mcclure"
    cost = penalties.mcclure_cost
    step = penalties.mcclure_step
    best = penalties.mcclure_best


@dataclass(frozen=True)
class HebertLeahy(HalfQuadratic):
    """(μ/2)(b q/λ + b − log b − 1), which is (μ/2) log(1 + q/λ) at the best b.

    A larger `mu` smooths more. Smoothing fades gradually for gradients above √lam.
    """

    name = "hebert-leahy"
    cost = penalties.leahy_cost
    step = penalties.leahy_step
    best = penalties.leahy_best


@dataclass(frozen=True)
class MumfordShah(Model):
    """The Ambrosio-Tortorelli energy: α s² q + λε |Ds|² + (λ/4ε)(1 − s)².

    s is 1 where the image is smooth and 0 on an edge. A larger `alpha` flattens the regions, a
    larger `lam` allows fewer edges, and a larger `epsilon` makes them wider and cheaper.
    """

    alpha: float
    lam: float
    epsilon: float

    name = "mumford-shah"
    isotropic = True

    @property
    def stiffness(self) -> float:
        return 2 * self.alpha


DENOISERS: dict[str, type[HalfQuadratic]] = {
    model.name: model for model in (HebertLeahy, GemanMcClure, GemanReynolds, GemanYang)
}
MODELS: dict[str, type[Model]] = {**DENOISERS, MumfordShah.name: MumfordShah}
