"""What the samples of a pixel mean: channels or colours, indices, ink, or a negative."""

from collections.abc import Callable
from dataclasses import replace
from functools import partial

import numpy as np
import tifffile
from tifffile import COMPRESSION, EXTRASAMPLE, PHOTOMETRIC, PLANARCONFIG

from ...calibration import UNNAMED, Axis
from ...errors import Assumption, BadFile, Notes
from ...rescale import INVERTED, PALETTE, Rescale, stored_range
from ...source import Region, Source
from . import imagej

_GREY = {PHOTOMETRIC.MINISBLACK, PHOTOMETRIC.MINISWHITE, PHOTOMETRIC.PALETTE, PHOTOMETRIC.MASK}
_RAW = {PHOTOMETRIC.CFA, PHOTOMETRIC.LINEAR_RAW}
#: The decoders of these turn YCbCr into RGB.
_JPEG = {
    COMPRESSION[name]
    for name in ("OJPEG", "JPEG", "ALT_JPEG", "JPEG_LOSSY", "JPEG2000", "APERIO_JP2000_YCBC")
}
_INK_SET, _CMYK = 332, 1


def name_axes(tiff: tifffile.TiffFile, image: tifffile.TiffPageSeries) -> tuple[str, Notes]:
    """The axes, with samples that are not colours named as what they are."""
    axes, page = image.axes.replace("I", UNNAMED), image.keyframe
    if "S" not in axes or _is_cmyk(page):
        return axes, ()
    count = image.shape[axes.index("S")]
    if "C" in axes:
        return (axes if count != 4 or _has_alpha(page) else axes.replace("S", "E")), ()
    if page.photometric not in (PHOTOMETRIC.RGB, PHOTOMETRIC.YCBCR) or count not in (3, 4):
        return axes.replace("S", "C"), ()

    planar = page.planarconfig == PLANARCONFIG.SEPARATE
    stated = image.kind == "shaped" and any("axes" in one for one in tiff.shaped_metadata or ())
    if planar and image.kind == "shaped" and not stated:
        return axes.replace("S", UNNAMED), ()  # tifffile saves any three or four planes so
    if (tiff.imagej_metadata or {}).get("channels") == count:
        reason = f"ImageJ marks it as {count} channels"
    elif count == 4 and not _has_alpha(page):
        reason = "its fourth sample is not marked as alpha"
    elif planar and not stated and (page.dtype != np.uint8 or count == 4):
        reason = "in separate planes, like measured data"
    else:
        return axes, ()
    fact = f"The file is stored as RGB, but {reason}, so it is read as channels."
    return axes.replace("S", "C"), (Assumption(fact, "--axes", f"{axes} for colour"),)


def _has_alpha(page: tifffile.TiffPage) -> bool:
    return any(extra != EXTRASAMPLE.UNSPECIFIED for extra in page.extrasamples[:1])


def _is_cmyk(page: tifffile.TiffPage) -> bool:
    inks = page.photometric == PHOTOMETRIC.SEPARATED and page.samplesperpixel >= 4
    return inks and page.tags.valueof(_INK_SET, _CMYK) == _CMYK


def as_meant(source: Source, tiff: tifffile.TiffFile, page: tifffile.TiffPage) -> Source:
    """The intensities or RGB colours that the stored values stand for."""
    kind = page.photometric
    if tiff.imagej_metadata and not tiff.is_ome and kind in _GREY:
        return _as_in_imagej(source, tiff.imagej_metadata, kind)
    if kind == PHOTOMETRIC.MINISWHITE:
        return _inverted(source, page.bitspersample)
    measured = tiff.is_ome or tiff.is_lsm or tiff.is_stk  # their palette is only for display
    if kind == PHOTOMETRIC.PALETTE and page.colormap is not None and not measured:
        return _with_palette(source, page.colormap)
    if _is_cmyk(page):
        note = "The file holds CMYK inks; they are read as RGB, without a colour profile."
        return _mapped(source, partial(_from_cmyk, page.bitspersample, _has_alpha(page)), note)
    decoded = page.compression in _JPEG and page.planarconfig == PLANARCONFIG.CONTIG
    if kind in (*_GREY, *_RAW, PHOTOMETRIC.RGB, PHOTOMETRIC.SEPARATED) or (
        kind == PHOTOMETRIC.YCBCR and decoded
    ):
        return source
    raise BadFile(f"its colours are stored as {getattr(kind, 'name', kind)}; save it as RGB")


def _mapped(source: Source, convert: Callable[[np.ndarray], np.ndarray], *notes: str) -> Source:
    """Convert each pixel. To `convert`, samples are the last axis, and it may change or add it."""
    axis = (source.calibration.axes + "S").index("S")
    pixel = convert(np.zeros((1, *source.shape[axis : axis + 1]), source.dtype))
    shape = (*source.shape[:axis], *pixel.shape[1:], *source.shape[axis + 1 :])
    axes = [*source.calibration.per_axis, Axis("S")][: len(shape)]
    load = partial(_load_mapped, source, convert, axis)
    chunks = source.chunks and (*source.chunks, 3)[: len(shape)]
    calibration = source.calibration.with_axes(axes)
    return Source(source.path, shape, pixel.dtype, calibration, load, chunks, notes)


def _load_mapped(
    source: Source, convert: Callable[[np.ndarray], np.ndarray], axis: int, region: Region
) -> np.ndarray:
    if axis == source.ndim:
        return convert(source[region[:axis]])[(slice(None),) * axis + region[axis:]]
    stored = np.moveaxis(source[(*region[:axis], slice(None), *region[axis + 1 :])], axis, -1)
    return np.moveaxis(convert(stored)[..., region[axis]], -1, axis)


def _as_in_imagej(source: Source, fields: imagej.Fields, kind: int) -> Source:
    """The values that ImageJ measures. It uses a palette or an inversion only for display."""
    notes = []
    if kind == PHOTOMETRIC.MINISWHITE:
        notes.append("ImageJ shows this image through an inverting table; its values are read.")
    if "cf" in fields and source.dtype.kind in "iu" and source.dtype.itemsize <= 2:
        if rescale := imagej.straight_line(fields, source.dtype):
            limits = np.iinfo(source.dtype)
            dtype = rescale.dtype(limits.min, limits.max)
            return _mapped(source, partial(rescale.apply, dtype=dtype), *notes)
        notes.append("ImageJ's calibration curve is not applied; the raw values are read.")
    return replace(source, notes=tuple(notes))


def _inverted(source: Source, bits: int) -> Source:
    if source.dtype.kind in "bf":
        return _mapped(source, np.invert if source.dtype == bool else np.negative, INVERTED)
    rescale = Rescale().inverted(*stored_range(bits, source.dtype.kind == "i"))
    return _mapped(source, partial(rescale.apply, dtype=source.dtype), INVERTED)


def _with_palette(source: Source, table: np.ndarray) -> Source:
    """Look up the colours of an indexed picture. A palette that only brightens is for display."""
    if (np.diff(np.trim_zeros(table.sum(axis=0, dtype=int), "b")) >= 0).all():
        return source
    colours = (table.T >> 8 if table.max() > 255 else table.T).astype(np.uint8)
    colours = colours if np.ptp(colours, axis=1).any() else colours[:, 0]
    return _mapped(source, partial(np.take, colours, axis=0), PALETTE)


def _from_cmyk(bits: int, alpha: bool, inks: np.ndarray) -> np.ndarray:
    full = 1 if inks.dtype.kind == "f" else 2**bits - 1
    light = (full - inks[..., :3]) * (1 - inks[..., 3:4] / full)
    light = light if inks.dtype.kind == "f" else light.round()
    return np.concatenate([light.astype(inks.dtype), inks[..., 4 : 4 + alpha]], axis=-1)
