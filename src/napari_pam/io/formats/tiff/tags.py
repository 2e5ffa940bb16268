"""The pixel size in TIFF's own tags, and what every dialect inherits from them."""

import math
from collections.abc import Sequence

import tifffile

from ...calibration import Axis
from ...units import convert, unit_name

#: The dots per inch that programs write as a default, and that converters pass on.
_SCREENS = (72, 96)


def pixel_size(page: tifffile.TiffPage) -> list[Axis]:
    # Dots per inch are about printing; instruments write centimetres.
    if page.resolutionunit < tifffile.RESUNIT.CENTIMETER or page.resolution == (1, 1):
        return []
    x, y = map(reciprocal, page.get_resolution(tifffile.RESUNIT.MICROMETER))
    return [Axis("X", x, "micrometer"), Axis("Y", y, "micrometer")]


def reciprocal(resolution: float) -> float:
    return 1 / resolution if resolution else math.nan


def without_screen_dpi(known: Sequence[Axis]) -> list[Axis]:
    """The axes, but for the spatial ones if the pixel size is 72 or 96 dots per inch."""
    default = sum(_is_screen_dpi(axis) for axis in known if axis.letter in "YX") == 2
    return [axis for axis in known if not (default and axis.letter in "ZYX")]


def _is_screen_dpi(axis: Axis) -> bool:
    unit = unit_name(axis.unit)
    inches = convert(axis.scale, unit, "inch") if unit else 0
    # 72 per inch are rounded to 28.34 or 28.35 per centimetre.
    return any(math.isclose(inches * dots, 1, rel_tol=3e-4) for dots in _SCREENS)
