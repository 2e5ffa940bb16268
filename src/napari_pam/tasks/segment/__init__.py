"""One-click Mumford-Shah segmentation, and labels from its edge field."""

from ..registry import Task, register_task
from .call import segment
from .flags import from_flags
from .plan import plan_segment
from .settings import SegmentSettings

register_task(Task(SegmentSettings, segment, plan_segment, from_flags, writes_edges=True))
