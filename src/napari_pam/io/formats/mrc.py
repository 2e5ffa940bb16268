"""MRC2014 and CCP4 maps. The array keeps the file's order: sections, rows, columns."""

import math
import struct
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import replace
from functools import partial
from pathlib import Path

import mrcfile
import numpy as np
from mrcfile import utils

from .. import sidecar
from ..calibration import UNNAMED, Axis, Calibration
from ..errors import Assumption, BadFile
from ..raw import RawArray
from ..source import Source, choose_series
from ..target import Layout, in_order
from ..units import convert

_STACK_SUFFIXES = (".mrcs", ".st", ".ali")  # particles and tilt series
_IMOD_STAMP, _IMOD_STAMP_AT, _IMOD_SIGNED, _IMOD_HALF_BYTES = 1146047817, 152, 1, 16
_ODD_MODES = {3: "complex integers", 16: "IMOD's RGB colours", 101: "packed 4-bit values"}
# With these a crystallographic map stays in its place in the unit cell.
_PLACEMENT = ("nxstart", "nystart", "nzstart", "mx", "my", "mz", "mapc", "mapr", "maps", "ispg")


def describe(path: Path, series: int | None) -> Source:
    # Much acquisition software gets the map ID or the machine stamp wrong, harmlessly.
    with (
        warnings.catch_warnings(action="ignore", category=RuntimeWarning),
        mrcfile.open(path, header_only=True, permissive=True) as file,
    ):
        header = file.header
    pixels = _pixels(path, header)
    if header.mode == 0 and _has_unsigned_bytes(header):
        pixels = replace(pixels, dtype=np.dtype(np.uint8))
    choose_series([str(pixels.checked().shape)], series)

    axes = []
    for letter, along in zip("ZYX", _cell_axes(header), strict=True):
        samples = int(header[f"m{along}"])
        step = float(header.cella[along]) / samples if samples else 0
        axes.append(Axis(letter, step, "angstrom", float(header.origin[along])))
    record, notes = sidecar.load(path), []
    if len(pixels.shape) == 3 and header.ispg == 0:
        # Space group 0 marks a stack of images, but IMOD leaves it on tomograms too.
        if record or path.suffix.lower() in _STACK_SUFFIXES:
            axes[0] = Axis(UNNAMED if record else "T")
        else:
            advice = "TYX if it is a stack of images"
            notes.append(Assumption("The file is taken as a volume.", "--axes", advice))
    calibration = Calibration.of([Axis(UNNAMED), *axes][-len(pixels.shape) :], header=_own(header))
    return pixels.source(calibration.completed_by(record, pixels.shape), tuple(notes))


def _pixels(path: Path, header: np.recarray) -> RawArray:
    if int(header.mode) in _ODD_MODES:
        raise BadFile(f"it holds {_ODD_MODES[int(header.mode)]}, which are not read")
    offset = header.nbytes + int(header.nsymbt)
    shape = tuple(map(int, utils.data_shape_from_header(header)))
    return RawArray(path, offset, shape, utils.data_dtype_from_header(header))


def _has_unsigned_bytes(header: np.recarray) -> bool:
    """The standard's bytes are signed. IMOD has a flag, and older files show it by their range."""
    order = header.mode.dtype.str[0]
    stamp, flags = struct.unpack_from(f"{order}2i", header.tobytes(), _IMOD_STAMP_AT)
    if stamp != _IMOD_STAMP:
        return bool(header.dmin >= 0 and 128 <= header.dmax <= 255)
    if flags & _IMOD_HALF_BYTES:
        raise BadFile(f"it holds {_ODD_MODES[101]}, which are not read")
    return not flags & _IMOD_SIGNED


def _cell_axes(header: np.recarray) -> str:
    """The edges of the unit cell along which sections, rows and columns run."""
    order = [int(header.maps), int(header.mapr), int(header.mapc)]
    return "".join("xyz"[i - 1] for i in order) if sorted(order) == [1, 2, 3] else "zyx"


def _own(header: np.recarray) -> dict[str, dict[str, object]]:
    fields = {name: header[name].item() for name in (*_PLACEMENT, "cellb")}
    return {"mrc": {"shape": utils.data_shape_from_header(header), **fields}}


arrange = partial(in_order, "?ZYX")  # an image or a volume, or a stack of either


@contextmanager
def create(path: Path, layout: Layout) -> Iterator[RawArray]:
    pixels = _start(path, layout).allocated()
    yield pixels
    with mrcfile.mmap(path, "r+") as file:
        header = file.header
        header.dmin, header.dmax, header.dmean, header.rms = _statistics(pixels)


def _start(path: Path, layout: Layout) -> RawArray:
    calibration = layout.calibration
    with mrcfile.new_mmap(path, layout.shape, utils.mode_from_dtype(layout.dtype)) as file:
        header = file.header
        if file.data.ndim == 3 and "Z" not in calibration.axes:
            file.set_image_stack()
        own = dict(calibration.header.get("mrc", {}))
        if own.pop("shape", None) == layout.shape:
            if (own["ispg"] == 0) != (header.ispg == 0):
                del own["ispg"]
            for name, value in own.items():
                header[name] = value
        spatial, unit = calibration.select("ZYX"), calibration.axis("X").unit
        steps = spatial.spacing if unit else None
        for axis, step, along in zip(
            spatial.per_axis, steps or (), _cell_axes(header), strict=False
        ):
            header.cella[along] = convert(step, unit, "angstrom") * header[f"m{along}"]
            header.origin[along] = convert(axis.origin, axis.unit, "angstrom")
        return replace(_pixels(path, header), shape=layout.shape)


def _statistics(pixels: RawArray) -> tuple[float, float, float, float]:
    """Viewers set their contrast from these. mrcfile's own need the whole volume in memory."""
    planes = []
    for index in np.ndindex(pixels.shape[:-2]):
        plane = pixels.read(tuple(slice(i, i + 1) for i in index)).astype(float)
        planes.append((plane.min(), plane.max(), plane.mean(), plane.var()))
    lows, highs, means, variances = np.array(planes).T
    return lows.min(), highs.max(), means.mean(), math.sqrt(variances.mean() + means.var())
