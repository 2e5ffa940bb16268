"""The pixel size in TIFF's own tags, and what every dialect inherits from them."""

import math
from collections.abc import Mapping

import tifffile

from ...calibration import Axis, Calibration
from ...units import convert, unit_name

#: The dots per inch that programs write as a default, and that converters pass on.
_SCREENS = (72, 96)


def pixel_size(page: tifffile.TiffPage) -> dict[str, Axis]:
    # Dots per inch are about printing; instruments write centimetres.
    if page.resolutionunit < tifffile.RESUNIT.CENTIMETER or page.resolution == (1, 1):
        return {}
    x, y = map(reciprocal, page.get_resolution(tifffile.RESUNIT.MICROMETER))
    return {"X": Axis("X", x, "micrometer"), "Y": Axis("Y", y, "micrometer")}


def reciprocal(resolution: float) -> float:
    return 1 / resolution if resolution else math.nan


def assemble(axes: str, known: Mapping[str, Axis]) -> Calibration:
    """The calibration from the `known` axes. A pixel size of 72 or 96 dpi is discarded."""
    if all(_is_screen_dpi(known.get(letter, Axis(letter))) for letter in "YX"):
        known = {letter: axis for letter, axis in known.items() if letter not in "ZYX"}
    return Calibration.of([known.get(letter, Axis(letter)) for letter in axes])


def _is_screen_dpi(axis: Axis) -> bool:
    unit = unit_name(axis.unit)
    inches = convert(axis.scale, unit, "inch") if unit else 0
    # 72 per inch are rounded to 28.34 or 28.35 per centimetre.
    return any(math.isclose(inches * dots, 1, rel_tol=3e-4) for dots in _SCREENS)
