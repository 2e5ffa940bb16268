"""One-click deconvolution."""

from ..registry import Task, register_task
from .call import deconvolve
from .flags import from_flags
from .plan import plan_deconvolve
from .settings import DeconvolveSettings

register_task(Task(DeconvolveSettings, deconvolve, plan_deconvolve, from_flags))
