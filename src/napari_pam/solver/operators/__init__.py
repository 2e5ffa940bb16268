"""The linear operators A of a data term ½‖Au − f‖²."""

from .base import Mapper, Operator, in_turn
from .convolution import Convolution, power_spectrum
from .matrix import Matrix
from .separable import Separable

__all__ = ["Convolution", "Mapper", "Matrix", "Operator", "Separable", "in_turn", "power_spectrum"]
