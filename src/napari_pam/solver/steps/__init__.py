"""What one iteration consists of, as stages, for each way of coupling a field to the image."""

from ..models import GemanYang, Model, MumfordShah
from ..options import Options
from .image import Channel, Steps
from .phase import PhaseSteps
from .pooled import PooledSteps
from .slopes import SlopeSteps
from .weights import WeightSteps

__all__ = ["Channel", "Steps", "steps_for"]


def steps_for(model: Model, options: Options) -> type[Steps]:
    """The steps that minimise `model`."""
    if isinstance(model, MumfordShah):
        return PhaseSteps
    if isinstance(model, GemanYang):
        return SlopeSteps
    return PooledSteps if options.pooling else WeightSteps
