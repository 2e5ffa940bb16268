"""Edge-preserving denoising and Mumford-Shah segmentation, by preconditioned alternating
minimization.

`denoise` and `segment` choose their own parameters, `replay` repeats a run from its settings, and
`minimize` runs the plain iteration on the numbers as given.
"""

from .core.progress import Cancelled, Progress
from .core.result import Result
from .solver.models import GemanMcClure, GemanReynolds, GemanYang, HebertLeahy, MumfordShah
from .solver.registry import register_model
from .tasks.denoise.call import denoise
from .tasks.minimize import minimize
from .tasks.replay import replay
from .tasks.segment.call import segment

__all__ = [
    "Cancelled",
    "GemanMcClure",
    "GemanReynolds",
    "GemanYang",
    "HebertLeahy",
    "MumfordShah",
    "Progress",
    "Result",
    "denoise",
    "minimize",
    "register_model",
    "replay",
    "segment",
]
