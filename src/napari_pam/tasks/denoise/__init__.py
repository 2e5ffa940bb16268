"""One-click denoising."""

from ..registry import Task, register_task
from .call import denoise
from .flags import from_flags
from .plan import plan_denoise
from .settings import DenoiseSettings

register_task(Task(DenoiseSettings, denoise, plan_denoise, from_flags))
