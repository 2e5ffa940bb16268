"""Moved to `estimate.specimen`."""

from ..estimate.specimen import close_up, sample

__all__ = ["close_up", "sample"]
