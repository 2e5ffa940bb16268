"""What a task may know of a file, which it cannot open itself."""

from dataclasses import asdict
from pathlib import Path

import numpy as np

from .. import io
from ..engine import flags
from ..io.units import convert


def header(calibration: io.Calibration) -> flags.Header:
    unit = calibration.axis("X").unit
    return flags.Header(
        calibration.axes,
        calibration.spacing,
        convert(1.0, unit, "micrometer") if unit else None,
        tuple(map(asdict, calibration.optics)),
    )


def opened(path: Path) -> flags.Opened:
    """A small image that an option names."""
    source = io.describe(path)
    return flags.Opened(np.asarray(source.read(lazy=False)), header(source.calibration))
