"""A table of the labels: how large each is, where, of what shape and how bright."""

from ..core.types import Table
from .call import measure
from .table import Measurer, join_tables, with_features

__all__ = ["Measurer", "Table", "join_tables", "measure", "with_features"]
