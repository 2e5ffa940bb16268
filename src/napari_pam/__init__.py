"""Edge-preserving denoising and Mumford-Shah segmentation, by preconditioned alternating
minimization.

`denoise` and `segment` choose their own parameters, `replay` repeats a run from its settings, and
`minimize` runs the plain iteration on the numbers as given.
"""

from .restore.denoise import denoise
from .restore.minimize import minimize
from .restore.progress import Cancelled, Progress
from .restore.replay import replay
from .restore.result import Result
from .restore.segment import segment
from .solver.models import GemanMcClure, GemanReynolds, GemanYang, HebertLeahy, MumfordShah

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
    "replay",
    "segment",
]
