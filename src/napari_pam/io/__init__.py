"""Image files and their calibration.

`describe` opens a file without reading its pixels, `read` gives the pixels too, and `write`
stores an array with its calibration in the format that the file name asks for.
"""

from .calibration import Calibration
from .channels import Optics
from .reading import describe, list_series, read
from .source import Source
from .writing import write

__all__ = ["Calibration", "Optics", "Source", "describe", "list_series", "read", "write"]
