"""What users call. Each task registers itself when it is imported."""

from . import denoise, minimize, segment

__all__ = ["denoise", "minimize", "segment"]
