"""Moved to `estimate.scales`."""

from ..estimate.scales import bin_planes, blur, enlarge, low_pass

__all__ = ["bin_planes", "blur", "enlarge", "low_pass"]
