"""Mosaics: the slices of a volume side by side, row by row, in one picture."""

import math
import warnings
from dataclasses import replace

import numpy as np
from pydicom.values import convert_SQ

from ...errors import BadFile
from .frames import Frame

_SIEMENS_COUNT = (0x0019, 0x0A, "SIEMENS MR HEADER")
_UNITED_COUNT, _UNITED_SLICES = 0x00651050, 0x00651051
_NO_COUNT = "it is a {} mosaic, and the private elements that count its slices were removed"

#: The rows and columns of the mosaic, and the position of each slice if that is known.
Grid = tuple[tuple[int, int], list[np.ndarray | None]]


def slices(frame: Frame) -> list[Frame]:
    """The slices of a mosaic. Any other frame is returned as it is."""
    types = frame.header.get("ImageType") or ()
    if frame.plane.storage.count > 1 or not ("MOSAIC" in types or "VFRAME" in types):
        return [frame]
    grid, places = _siemens(frame) if "MOSAIC" in types else _united_imaging(frame)
    height, width = (length // n for length, n in zip(frame.shape, grid, strict=False))
    if (height * grid[0], width * grid[1]) != frame.shape:
        raise BadFile(f"it is a mosaic of shape {frame.shape}, unfit for {len(places)} slices")
    frames = []
    for (row, column), place in zip(np.ndindex(grid), places, strict=False):
        crop = slice(row * height, (row + 1) * height), slice(column * width, (column + 1) * width)
        plane = frame.plane._replace(crop=crop)
        frames.append(replace(frame, plane=plane, shape=(height, width), position=place))
    return frames


def _siemens(mosaic: Frame) -> Grid:
    with warnings.catch_warnings(action="ignore", category=UserWarning):  # "experimental"
        from nibabel.nicom import csareader

    csa, direction = csareader.get_csa_header(mosaic.header), None
    if csa and (count := csareader.get_n_mosaic(csa)):
        direction = csareader.get_slice_normal(csa)
    else:
        try:
            value = mosaic.header.get_private_item(*_SIEMENS_COUNT).value
        except KeyError:
            raise BadFile(_NO_COUNT.format("Siemens")) from None
        count = int.from_bytes(value, "little") if isinstance(value, bytes) else int(value)
    side = math.ceil(math.sqrt(count))
    if mosaic.position is None or not mosaic.spacing:
        return (side, side), [None] * count
    # The stated position is that of one large slice with the same centre as the first.
    margins = np.array(mosaic.shape[:2]) // side * (side - 1) / 2 * mosaic.spacing
    corner = mosaic.position + margins @ mosaic.directions[::-1]
    gap = abs(mosaic.number("SpacingBetweenSlices", 0)) or mosaic.number("SliceThickness", 1)
    sense = -1 if direction is not None and direction @ mosaic.normal < 0 else 1
    return (side, side), [*corner + np.outer(np.arange(count) * gap * sense, mosaic.normal)]


def _united_imaging(mosaic: Frame) -> Grid:
    header = mosaic.header
    listed = header[_UNITED_SLICES].value if _UNITED_SLICES in header else []
    if isinstance(listed, bytes):  # with implicit VR, pydicom does not know it for a sequence
        listed = convert_SQ(listed, True, True)
    count = int(float(header[_UNITED_COUNT].value)) if _UNITED_COUNT in header else len(listed)
    if not count:
        raise BadFile(_NO_COUNT.format("United Imaging"))
    columns = math.ceil(math.sqrt(count))
    grid = math.ceil(count / columns), columns
    places = [one.get("ImagePositionPatient") for one in listed]
    if len(places) == count and all(places) and mosaic.directions.size:
        return grid, [*np.array(places, float)]
    return grid, [None] * count
