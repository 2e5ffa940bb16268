"""Edge-preserving denoising and Mumford-Shah segmentation, by preconditioned alternating
minimization.

`denoise`, `deconvolve` and `segment` choose their own parameters, `replay` repeats a run from its
settings, and `minimize` runs the plain iteration on the numbers as given.
"""

from .core.progress import Cancelled, Progress
from .core.result import Result
from .measuring import measure
from .solver.models import GemanMcClure, GemanReynolds, GemanYang, HebertLeahy, MumfordShah
from .solver.registry import register_model
from .steps.outlines.taught import Network
from .tasks.deconvolve.call import deconvolve
from .tasks.denoise.call import denoise
from .tasks.denoise.faint import spot_limit
from .tasks.minimize import minimize
from .tasks.psf import GaussianPSF, OpticalPSF
from .tasks.replay import replay
from .tasks.segment.call import segment
from .teaching.call import teach

__all__ = [
    "Cancelled",
    "GaussianPSF",
    "GemanMcClure",
    "GemanReynolds",
    "GemanYang",
    "HebertLeahy",
    "MumfordShah",
    "Network",
    "OpticalPSF",
    "Progress",
    "Result",
    "deconvolve",
    "denoise",
    "measure",
    "minimize",
    "register_model",
    "replay",
    "segment",
    "spot_limit",
    "teach",
]
