"""The noise of one channel, estimated from the image alone."""

from .estimate import estimate_noise
from .model import Noise

__all__ = ["Noise", "estimate_noise"]
