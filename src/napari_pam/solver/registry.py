"""Models that users define."""

from dataclasses import fields
from typing import TypeVar

from ..kernels.jit import inline
from .models import DENOISERS, MODELS, HalfQuadratic, Model, MumfordShah, defined_by

Kind = TypeVar("Kind", bound=type[Model])
Instance = TypeVar("Instance", bound=Model)

_SCALARS = ("cost", "step", "best")
#: Whatever the solver asks of a model.
_MATHEMATICS = (*_SCALARS, "update", "stiffness", "threshold", "height", "shaped")


def register_model(cls: Kind) -> Kind:
    """Make a model of your own known to `minimize`, `denoise` and `replay`, under its `name`.

    Parameters
    ----------
    cls
        A subclass of a built-in model, or of `solver.models.HalfQuadratic`. It is returned, so
        that this can be a decorator. numba must be able to compile its `cost` and `step`.

    Examples
    --------
    >>> import numpy as np
    >>> from napari_pam import HebertLeahy, minimize
    >>> @register_model
    ... class Charbonnier(HebertLeahy):
    ...     name = "charbonnier"
    ...     def cost(t, b):
    ...         return b * t + b + 1 / b - 2
    ...     def step(t, b):
    ...         return 1 / np.sqrt(1 + t)
    >>> minimize(np.eye(8), Charbonnier(mu=0.01, lam=0.001)).settings["channels"][0]["model"]
    {'name': 'charbonnier', 'mu': 0.01, 'lam': 0.001, 'isotropic': False}
    """
    if not (isinstance(cls, type) and issubclass(cls, HalfQuadratic | MumfordShah)):
        raise TypeError(f"a model must be a subclass of HalfQuadratic or MumfordShah, not {cls!r}")
    name, scalars = getattr(cls, "name", None), [n for n in _SCALARS if getattr(cls, n, None)]
    holder = MODELS.get(str(name), cls)
    # A notebook may define the same class again.
    redefined = (holder.__module__, holder.__qualname__) == (cls.__module__, cls.__qualname__)
    if not isinstance(name, str) or not redefined:
        raise ValueError(f"{cls.__name__} needs a `name` of its own, for settings to store")
    if issubclass(cls, HalfQuadratic):
        if not {"cost", "step"} <= set(scalars):
            raise ValueError(f"{cls.__name__} needs the functions cost(t, b) and step(t, b)")
        if not issubclass(defined_by(cls, "step"), defined_by(cls, "cost")):
            raise ValueError(f"{cls.__name__} has its own cost, so it needs a step that lowers it")
        for scalar in scalars:
            inline(getattr(cls, scalar))
        DENOISERS[name] = cls
    elif scalars:
        raise ValueError(
            f"Mumford-Shah has no pointwise {scalars[0]} for {cls.__name__} to replace"
        )
    MODELS[name] = cls
    return cls


def registered(model: Instance) -> Instance:
    """`model`, if its name stands for its mathematics. Settings hold nothing but the name."""
    own, known = type(model), MODELS.get(getattr(model, "name", ""))
    changed = [n for n in _MATHEMATICS if _definition(own, n) != _definition(known, n)]
    if known and isinstance(model, known) and not changed and fields(own) == fields(known):
        return model
    reason = f"changes the {changed[0]} of {known.__name__}" if known and changed else "is unknown"
    raise TypeError(
        f"the model {own.__name__} {reason}: give it a `name` of its own, and pass the class to "
        "napari_pam.register_model"
    )


def _definition(cls: type | None, attribute: str) -> type | None:
    return defined_by(cls, attribute) if cls and hasattr(cls, attribute) else None
