"""A table of the labels: how large each is, where, of what shape and how bright."""

from ..core.types import Table
from .call import measure
from .filtering import parted, rejoined, select
from .options import Limit, Measuring, limits_of
from .table import Measurer, channels_of, join_tables

__all__ = [
    "Limit",
    "Measurer",
    "Measuring",
    "Table",
    "channels_of",
    "join_tables",
    "limits_of",
    "measure",
    "parted",
    "rejoined",
    "select",
]
