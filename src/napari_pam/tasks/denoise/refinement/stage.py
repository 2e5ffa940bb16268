"""Moved to `steps.refine.stage`."""

from ....steps.refine.stage import GRID

__all__ = ["GRID"]
