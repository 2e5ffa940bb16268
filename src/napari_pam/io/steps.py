"""One step for an axis whose file lists the place or the time of each plane."""

import numpy as np
from numpy.typing import ArrayLike

from .calibration import Axis
from .errors import Assumption, Notes
from .units import UNITS

#: How far the gaps may differ, as a share of their median. Clocks jitter more than stages do.
_EVEN = {"Z": 0.01, "T": 0.2}


def regular_axis(letter: str, places: ArrayLike, unit: str) -> tuple[Axis, Notes]:
    """Z or T with the median step, and a note if that hides uneven ones.

    The axis is uncalibrated unless the places are known, and all lead one way.
    """
    gaps = np.diff(np.asarray(places, float))
    if not gaps.size or not ((gaps > 0).all() or (letter == "Z" and (gaps < 0).all())):
        return Axis(letter), ()
    gaps, symbol = abs(gaps), UNITS[unit].symbol
    axis = Axis(letter, float(f"{np.median(gaps):.9g}"), unit)
    if np.ptp(gaps) <= _EVEN[letter] * axis.scale:
        return axis, ()
    fact = (
        f"The {'slices' if letter == 'Z' else 'frames'} are unevenly spaced ({gaps.min():.3g} to "
        f"{gaps.max():.3g} {symbol}); the median, {axis.scale:.3g} {symbol}, is used throughout."
    )
    return axis, (Assumption(fact, "--spacing", "for another") if letter == "Z" else fact,)
