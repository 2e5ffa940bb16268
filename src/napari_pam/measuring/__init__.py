"""A table of the labels: how large each is, where, of what shape and how bright."""

from .call import measure
from .table import Measurer, Table, join_tables

__all__ = ["Measurer", "Table", "join_tables", "measure"]
