"""The five energies. Each is ½‖u − f‖² plus the sum over the grid of the term it documents.

q is the squared gradient of u: one for each axis, or their sum if the model is isotropic.
"""

from collections.abc import Callable
from dataclasses import dataclass, fields
from typing import ClassVar, Self

from ..core import checks
from ..core.schema import Tagged
from ..kernels import penalties
from ..kernels.lattice import Real

Scalar = Callable[[Real, Real], Real]

#: The models by name, and those of them that `denoise` can tune. See `register_model`.
MODELS: dict[str, type["Model"]] = {}
DENOISERS: dict[str, type["HalfQuadratic"]] = {}


@dataclass(frozen=True)
class Model(Tagged):
    """An energy in an image u and an auxiliary field."""

    name: ClassVar[str]
    tag, kinds = "name", MODELS

    def __post_init__(self) -> None:
        for field in fields(self):
            check = checks.flag if field.type in (bool, "bool") else checks.number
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

    def stronger(self, strength: float) -> Self:
        """For so many times the noise: stiffness and threshold share the growth of its variance."""
        if strength == 1:
            return self
        return self.shaped(self.stiffness * strength, self.threshold * strength, self.isotropic)

    @classmethod
    def update(cls, proximal: bool) -> Scalar:
        """The step in y. A parent's `best` does not speak for a class's own cost or step."""
        owners = [defined_by(cls, name) for name in ("best", "cost", "step")]
        fits = all(issubclass(owners[0], owner) for owner in owners)
        return cls.best if cls.best and fits and not proximal else cls.step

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
    """The truncated quadratic in multiplicative form, (2.4): (μ/2) b q + (λ/2)(1 − b), 0 ≤ b ≤ 1.

    A larger `mu` smooths more. A gradient above √(lam/mu) is an edge and is left alone.
    """

    name = "geman-reynolds"
    cost = penalties.reynolds_cost
    step = penalties.reynolds_step


@dataclass(frozen=True)
class GemanYang(Truncated):
    """The truncated quadratic in additive form, (2.5): (μ/2)|Du − l|² + μ H(l).

    With r = √(lam/mu), H(l) is r|l| − |l|²/2 up to |l| = r and r²/2 beyond. A larger `mu` smooths
    more, and a gradient above r is an edge. It uses forward differences under either scheme.
    """

    name = "geman-yang"
    cost = penalties.yang_cost
    step = penalties.yang_step


@dataclass(frozen=True)
class GemanMcClure(HalfQuadratic):
    """Equation (2.9): (μ/2)(b q/λ + (√b − 1)²), which is (μ/2) q/(q + λ) at the best b.

    A larger `mu` smooths more. A gradient well above √lam is an edge, and keeps its contrast.
    """

    name = "geman-mcclure"
    cost = penalties.mcclure_cost
    step = penalties.mcclure_step
    best = penalties.mcclure_best


@dataclass(frozen=True)
class HebertLeahy(HalfQuadratic):
    """Equation (2.12): (μ/2)(b q/λ + b − log b − 1), which is (μ/2) log(1 + q/λ) at the best b.

    A larger `mu` smooths more. Smoothing fades gradually for gradients above √lam.
    """

    name = "hebert-leahy"
    cost = penalties.leahy_cost
    step = penalties.leahy_step
    best = penalties.leahy_best


@dataclass(frozen=True)
class MumfordShah(Model):
    """The Ambrosio-Tortorelli energy, (2.14): α s² q + λε |Ds|² + (λ/4ε)(1 − s)².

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


def defined_by(cls: type, attribute: str) -> type:
    """The class from which `cls` has an attribute."""
    return next(base for base in cls.__mro__ if attribute in vars(base))


DENOISERS |= {kind.name: kind for kind in (HebertLeahy, GemanMcClure, GemanReynolds, GemanYang)}
MODELS |= {**DENOISERS, MumfordShah.name: MumfordShah}
