"""Image files and their calibration.

`describe` opens a file without reading its pixels, `read` gives the pixels too, and `write`
stores an array with its calibration in the format that the file name asks for.
"""

from .calibration import Calibration
from .reading import describe, read
from .source import Source
from .writing import write

__all__ = ["Calibration", "Source", "describe", "read", "write"]
