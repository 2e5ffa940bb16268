"""Stored integers that stand for other values: slope × stored + intercept."""

from typing import NamedTuple

import numpy as np

INVERTED = "The file stores white as its lowest value; it is inverted, so that bright is high."
PALETTE = "The file holds palette indices; their colours are read."


class Rescale(NamedTuple):
    slope: float = 1.0
    intercept: float = 0.0

    def inverted(self, low: int, high: int) -> "Rescale":
        """The same values in the opposite order, for stored ones from `low` to `high`."""
        return Rescale(-self.slope, self.intercept + self.slope * (low + high))

    def dtype(self, low: int, high: int) -> np.dtype:
        """The smallest type that holds the result for every stored value from `low` to `high`."""
        if not (float(self.slope).is_integer() and float(self.intercept).is_integer()):
            return np.dtype(np.float32)
        ends = [end * self.slope + self.intercept for end in (low, high)]
        for name in ("uint8", "int8", "uint16", "int16", "uint32", "int32"):
            if np.iinfo(name).min <= min(ends) and max(ends) <= np.iinfo(name).max:
                return np.dtype(name)
        return np.dtype(np.float64)

    def apply(self, stored: np.ndarray, dtype: np.dtype) -> np.ndarray:
        if dtype.kind == "f":
            return (stored * np.float64(self.slope) + self.intercept).astype(dtype)
        # Overflow in the intermediate values cancels out, since the result fits the type.
        slope, intercept = np.array(self, np.int64).astype(dtype)
        return stored.astype(dtype) * slope + intercept


def stored_range(bits: int, signed: bool) -> tuple[int, int]:
    low = -(2 ** (bits - 1)) if signed else 0
    return low, low + 2**bits - 1
