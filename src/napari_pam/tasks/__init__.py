"""What users call. Each task registers itself when it is imported."""

from . import deconvolve, denoise, minimize, segment

__all__ = ["deconvolve", "denoise", "minimize", "segment"]
