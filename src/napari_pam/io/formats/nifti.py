"""NIfTI-1 and NIfTI-2. The file's order is XYZT, so the array's is TZYX."""

from collections.abc import Iterator
from contextlib import contextmanager
from functools import partial
from pathlib import Path
from typing import cast

import nibabel
import numpy as np
from nibabel.arrayproxy import ArrayProxy
from numpy.lib.recfunctions import structured_to_unstructured

from ..calibration import RECORD_KEY, UNNAMED, Axis, Calibration
from ..errors import BadFile
from ..raw import RawArray, is_zipped
from ..resampling import without_shear
from ..source import Region, Source, choose_series
from ..target import Layout, in_order
from ..units import convert, unit_name

_ALIGNED = 2  # NIFTI_XFORM_ALIGNED_ANAT: neither the scanner's space nor an atlas's
_NIFTI1_LONGEST = 2**15 - 1
_RECORD_PREFIX = f"{RECORD_KEY} ".encode()
_SPACE_CODES = {"meter": "meter", "millimeter": "mm", "micrometer": "micron"}
_TIME_CODES = {"second": "sec", "millisecond": "msec", "microsecond": "usec"}
_SLICE_TIMING = ("dim_info", "slice_code", "slice_start", "slice_end", "slice_duration")


def describe(path: Path, series: int | None) -> Source:
    image, proxy = _open(path)
    choose_series([str(proxy.shape)], series)
    RawArray(path, proxy.offset, proxy.shape, proxy.dtype).checked()

    record = _record(image.header)
    axes = _axes(image.header, fifth=UNNAMED if record else "C")
    # Z and T of length 1 may only be there to put a later axis in its place.
    kept = [i for i, n in enumerate(proxy.shape) if i < 2 or n > 1 or i == proxy.ndim - 1][::-1]
    shape, axes, dtype = [proxy.shape[i] for i in kept], [axes[i] for i in kept], proxy.dtype
    if dtype.names:
        shape, axes, dtype = [*shape, len(dtype.names)], [*axes, Axis("S")], dtype[0]
    elif (proxy.slope, proxy.inter) != (1, 0):
        dtype = np.result_type(dtype, np.float32)

    oriented = image.header["sform_code"] or image.header["qform_code"]
    calibration = Calibration.of(
        axes, affine=image.affine if oriented else None, header={"nifti": _own_fields(image.header)}
    ).completed_by(record, shape)
    chunks = None if is_zipped(path) else (1,) * len(shape)
    return Source(path, tuple(shape), dtype, calibration, partial(_load, path, kept), chunks)


def _open(path: Path) -> tuple[nibabel.Nifti1Image, ArrayProxy]:
    image = nibabel.load(path, mmap=False)
    if not isinstance(image, nibabel.Nifti1Image):
        raise BadFile("it holds CIFTI data on a surface, not an image")
    return image, cast(ArrayProxy, image.dataobj)


def _axes(header: nibabel.Nifti1Header, fifth: str) -> list[Axis]:
    space, time = map(unit_name, header.get_xyzt_units())
    # Through text, so that a stored 2.2 does not become 2.2000000477.
    x, y, z, t = (abs(float(str(step))) for step in header["pixdim"][1:5])
    spatial = [Axis("X", x, space), Axis("Y", y, space), Axis("Z", z, space)]
    later = [Axis("T", t, time, float(header["toffset"])), Axis(fifth), *[Axis(UNNAMED)] * 2]
    return spatial + later


def _record(header: nibabel.Nifti1Header) -> str | None:
    for extension in header.extensions:
        if extension.content.startswith(_RECORD_PREFIX):
            return extension.content.removeprefix(_RECORD_PREFIX).decode()
    return None


def _own_fields(header: nibabel.Nifti1Header) -> dict[str, object]:
    fields = {name: header[name].item() for name in ("sform_code", "qform_code", *_SLICE_TIMING)}
    if header["sform_code"] and header["qform_code"]:  # they may refer to different spaces
        fields["qform"] = header.get_qform().tolist()
    return fields


def _load(path: Path, kept: list[int], region: Region) -> np.ndarray:
    proxy = _open(path)[1]
    parts = dict(zip(kept, region, strict=False))
    pixels = proxy[tuple(parts.get(i, 0) for i in range(proxy.ndim))].T
    return structured_to_unstructured(pixels)[..., region[-1]] if pixels.dtype.names else pixels


arrange = partial(in_order, "?TZYX")


@contextmanager
def create(path: Path, layout: Layout) -> Iterator[RawArray]:
    header = _header(layout)
    with path.open("wb") as file:
        header.write_to(file)
    yield RawArray(path, header.get_data_offset(), layout.shape, layout.dtype).allocated()


def _header(layout: Layout) -> nibabel.Nifti1Header:
    calibration, sizes = layout.calibration, layout.sizes
    outermost = calibration.axes[0]
    letters = "XYZT".partition(outermost)[0] + outermost
    x, t = calibration.axis("X"), calibration.axis("T")
    space = x.unit if x.unit in (*_SPACE_CODES, None) else "micrometer"
    time = t.unit if t.unit in (*_TIME_CODES, None) else "second"

    to_space = convert(1.0, x.unit, space)
    spatial = calibration.select("XYZ")
    steps = [step * to_space for step in spatial.spacing or (1, 1, 1)]
    if calibration.affine is None:
        affine = np.diag([*steps, 1])
        affine[:3, 3] = [convert(axis.origin, axis.unit, space) for axis in spatial.per_axis]
    else:
        affine = np.diag([to_space] * 3 + [1]) @ calibration.affine

    wide = max(layout.shape) > _NIFTI1_LONGEST
    header = nibabel.Nifti2Header() if wide else nibabel.Nifti1Header()
    header.set_data_dtype(layout.dtype)
    header.set_data_shape([sizes.get(letter, 1) for letter in letters])
    header.set_xyzt_units(_SPACE_CODES.get(space or ""), _TIME_CODES.get(time or ""))
    own = dict(calibration.header.get("nifti", {"sform_code": _ALIGNED, "qform_code": _ALIGNED}))
    upright = without_shear(affine)  # all that a qform can state
    if not np.allclose(upright, affine, atol=1e-4 * min(steps)):
        # ITK takes no sheared sform, and then needs a qform to fall back on.
        own["qform_code"] = own["qform_code"] or own["sform_code"]
    header.set_sform(affine)
    header.set_qform(np.array(own.pop("qform", upright)))
    for name, value in own.items():
        header[name] = value
    for i, letter in enumerate("XYZ"):
        if letter in sizes:
            header["pixdim"][i + 1] = steps[i]
    header["pixdim"][4] = convert(t.scale, t.unit, time)
    header["toffset"] = convert(t.origin, t.unit, time)
    record = _RECORD_PREFIX + layout.record.encode()
    header.extensions.append(nibabel.nifti1.Nifti1Extension("comment", record))
    return header
