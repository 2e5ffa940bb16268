"""NRRD and MetaImage, through ITK, whose space is LPS in millimetres and whose order is XYZT."""

import json
import re
import zlib
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from functools import partial
from pathlib import Path

import numpy as np
import SimpleITK as sitk

from ...core.memory import require_memory
from .. import sidecar
from ..calibration import Axis, Calibration
from ..errors import BadFile
from ..raw import RawArray
from ..source import Region, Source, choose_series
from ..target import Layout, in_order
from ..units import convert, unit_name

_FLIP = np.diag([-1.0, -1, 1, 1])  # from LPS to RAS, and back
_MM = "millimeter"
#: The end of a header that its pixels follow, in NRRD and in MetaImage.
_END = re.compile(rb"\n\r?\n|ElementDataFile *= *LOCAL\r?\n")
_PIECE = 2**20


def describe(path: Path, series: int | None) -> Source:
    file = _reader(path)
    file.ReadImageInformation()
    size, samples, count = file.GetSize(), file.GetNumberOfComponents(), file.GetDimension()
    choose_series([str(size)], series)
    if not 2 <= count <= 4:
        raise BadFile(f"it has {count} axes, and 2 to 4 can be read")
    dtype = sitk.GetArrayFromImage(sitk.Image([1, 1], file.GetPixelID(), samples)).dtype
    steps, n, affine = np.array(file.GetSpacing()), min(count, 3), np.eye(4)
    affine[:n, :n] = (np.reshape(file.GetDirection(), (count, count)) * steps)[:n, :n]
    affine[:n, 3] = file.GetOrigin()[:n]

    if record := sidecar.load(path):
        stored = json.loads(record)
        units, oriented = dict(zip(stored["axes"], stored["units"], strict=True)), stored["affine"]
        factor = convert(1.0, _MM, units["X"])
    else:
        oriented, factor = not np.array_equal(affine, np.eye(4)), 1.0  # ITK's stand-in for none
        units = {"X": _stated_unit(path) if oriented else None}
    affine[:3] *= factor
    axes = [Axis(a, step * factor, units["X"]) for a, step in zip("XYZ", steps, strict=False)]
    axes += [Axis("T", steps[-1], units.get("T"))] * (count == 4)
    sizes = dict(zip(axes[::-1], size[::-1], strict=True))
    if samples > 1:
        colour = "S" in units if record else (samples, dtype) == (3, np.uint8)
        sizes[Axis("S" if colour else "C")] = samples
    # A Z of length 1 may only be there to place a plane in space, or T after it.
    sizes = {axis: n for axis, n in sizes.items() if n > 1 or axis.letter in ("Y", "X", *units)}
    shape = tuple(sizes.values())
    calibration = Calibration.of([*sizes], affine=_FLIP @ affine if oriented else None)
    load = partial(_load, path, shape)
    return Source(path, shape, dtype, calibration.completed_by(record, shape), load)


def _backend(path: Path) -> str:
    return "NrrdImageIO" if path.suffix.lower() in (".nrrd", ".nhdr") else "MetaImageIO"


def _reader(path: Path) -> sitk.ImageFileReader:
    reader = sitk.ImageFileReader()
    reader.SetImageIO(_backend(path))
    reader.SetFileName(str(path))
    return reader


def _header(path: Path) -> bytes:
    with path.open("rb") as file:
        start = file.read(_PIECE)
    return start[: end.end()] if (end := _END.search(start)) else start


def _stated_unit(path: Path) -> str | None:
    """ITK passes over the unit that a NRRD from a microscope gives."""
    stated = re.search(rb'(?m)^(?:space )?units:(?: *"")* *"([^" ]+)"', _header(path))
    return unit_name(stated[1].decode(errors="replace")) if stated else _MM


def _load(path: Path, shape: tuple[int, ...], region: Region) -> np.ndarray:
    _test_checksum(path)
    try:
        return sitk.GetArrayFromImage(_reader(path).Execute()).reshape(shape)[region]
    except RuntimeError as error:  # whose stated reason is that of some earlier system call
        raise BadFile("its pixels are truncated, or their file is missing") from error


def _test_checksum(path: Path) -> None:
    """ITK does not, and would return wrong values for a damaged file."""
    header = _header(path)
    if not re.search(rb"(?im)^(encoding: *gz|CompressedData *= *True)", header):
        return
    named = re.search(rb"(?m)^(?:data ?file:|ElementDataFile *=) *(?!LOCAL)(\S.*?)\r?$", header)
    pixels, stream = path.parent / named[1].decode() if named else path, zlib.decompressobj(47)
    if pixels.is_file():  # and not a list or a pattern
        with pixels.open("rb") as file:
            file.seek(0 if named else len(header))
            while not stream.eof and (piece := file.read(_PIECE // 16)):
                stream.decompress(piece)


def arrange(sizes: Mapping[str, int]) -> str | None:
    """Channels or colours are the components of a voxel."""
    return in_order("TZYXS" if "S" in sizes else "TZYXC", sizes)


@contextmanager
def create(path: Path, layout: Layout) -> Iterator[RawArray]:
    calibration, sizes = layout.calibration, layout.sizes
    pixels = RawArray(path.with_suffix(".pixels"), 0, layout.shape, layout.dtype)
    require_memory(pixels.end, f"{path.name} is written whole: choose .nii.gz or .ome.zarr")
    yield pixels.allocated()

    affine = _placement(calibration)
    count = 4 if "T" in sizes else 3 if "Z" in sizes or affine[2, [0, 1, 3]].any() else 2
    samples = sizes.get("S", sizes.get("C", 1))
    shape = [sizes.get(letter, 1) for letter in "TZYX"[-count:]] + [samples] * (samples > 1)
    mapped = np.memmap(pixels.path, layout.dtype, "r", shape=tuple(shape))
    image = sitk.GetImageFromArray(mapped, isVector=samples > 1)
    edges = np.diag([1, 1, 1, calibration.axis("T").scale])
    edges[:3, :3] = affine[:3, :3]
    steps = np.linalg.norm(edges[:count, :count], axis=0)
    image.SetSpacing(steps.tolist())
    image.SetDirection((edges[:count, :count] / steps).ravel().tolist())
    image.SetOrigin([*affine[:3, 3], 0.0][:count])
    try:
        sitk.WriteImage(image, path, useCompression=calibration.labels, imageIO=_backend(path))
    except RuntimeError as error:
        raise OSError(f"cannot write {path.name}: {error}") from error


def _placement(calibration: Calibration) -> np.ndarray:
    """The affine from voxel indices to LPS millimetres."""
    unit, spatial = calibration.axis("X").unit, calibration.select("XYZ")
    if calibration.affine is None:
        affine = np.diag([*(spatial.spacing or (1.0, 1, 1)), 1])
        affine[:3, 3] = [axis.in_unit(unit).origin for axis in spatial.per_axis]
    else:
        affine = _FLIP @ calibration.affine
    return np.diag([convert(1.0, unit, _MM)] * 3 + [1]) @ affine
