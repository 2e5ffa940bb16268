"""The auxiliary fields: one class for each way in which a penalty is coupled to the image."""

from ..models import GemanYang, Model, MumfordShah
from ..options import Options
from .base import AuxiliaryField
from .phase import PhaseField
from .pooled import PooledWeights
from .slopes import Slopes
from .weights import Weights

__all__ = ["AuxiliaryField", "field_for"]


def field_for(model: Model, options: Options) -> type[AuxiliaryField]:
    if isinstance(model, MumfordShah):
        return PhaseField
    if isinstance(model, GemanYang):
        return Slopes
    return PooledWeights if options.pooling else Weights
