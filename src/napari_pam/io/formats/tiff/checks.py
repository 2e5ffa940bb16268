"""Refuse an incomplete TIFF, whose missing parts tifffile would skip or fill with zeros."""

import math
import struct
from importlib.util import find_spec
from pathlib import Path

import tifffile
from tifffile import COMPRESSION, PREDICTOR

from ...errors import INSTALL_ALL, BadFile, require_length

_DESCRIPTION = 270  # the ImageDescription tag
#: What tifffile decodes on its own.
_PLAIN_COMPRESSIONS = {
    COMPRESSION[name] for name in ("NONE", "ADOBE_DEFLATE", "DEFLATE", "LZMA", "PACKBITS")
}
_PLAIN_PREDICTORS = {PREDICTOR.NONE, PREDICTOR.HORIZONTAL}
_PLAIN_DEPTHS = {1, 8, 16, 32, 64}


def require_pages(tiff: tifffile.TiffFile) -> None:
    """tifffile stops quietly where the chain of pages leaves the file; a whole one ends in 0."""
    if not len(tiff.pages):
        raise BadFile("it is truncated: it has no pages")
    if tiff.is_scanimage and not tiff.is_bigtiff:
        return  # these outgrow their 32-bit chain, and tifffile counts their pages by size
    position = tiff.pages.next_page_offset
    if position is None:
        raise BadFile("it is truncated: its last pages are missing")
    tiff.filehandle.seek(position)
    (following,) = struct.unpack(tiff.tiff.offsetformat, tiff.filehandle.read(tiff.tiff.offsetsize))
    # ScanImage writes each link before it knows whether another frame will come.
    if following and not (tiff.pages.first.is_scanimage and following == tiff.filehandle.size):
        raise BadFile(f"it is truncated or damaged after page {len(tiff.pages)}")


def require_description(tiff: tifffile.TiffFile) -> None:
    """OME-XML often comes last. tifffile drops a tag that is cut off, and with it the axes."""
    page, form, file = tiff.pages.first, tiff.tiff, tiff.filehandle
    file.seek(page.offset)
    (count,) = struct.unpack(form.tagnoformat, file.read(form.tagnosize))
    codes = struct.iter_unpack(
        f"{tiff.byteorder}H{form.tagsize - 2}x", file.read(count * form.tagsize)
    )
    if _DESCRIPTION not in page.tags and (_DESCRIPTION,) in codes:
        raise BadFile("it is truncated: the description of its axes is cut off")


def require_whole_series(tiff: tifffile.TiffFile, image: tifffile.TiffPageSeries) -> None:
    path, promised = Path(tiff.filehandle.path), 0
    if tiff.imagej_metadata and not tiff.is_ome:
        promised = tiff.imagej_metadata.get("images", 1) * image.keyframe.nbytes
    elif tiff.is_shaped and len(tiff.series) == 1 and image.kind != "shaped":
        raise BadFile("it is truncated or damaged: its pages do not fit the shape it states")
    if promised > sum(series.nbytes for series in tiff.series):
        require_length(path, promised)
        raise BadFile("it is truncated: it has fewer planes than its header states")
    if image.dataoffset is not None and not image.is_multifile:
        return

    pages = [page for page in image if page is not None]
    if len(pages) < len(image):
        raise BadFile(f"it lacks {len(image) - len(pages)} of its {len(image)} planes")
    for page in pages:
        ends = map(sum, zip(page.dataoffsets, page.databytecounts, strict=True))
        require_length(Path(page.parent.filehandle.path), max(ends))
    if len(image.keyframe.dataoffsets) < math.prod(image.keyframe.chunked):
        require_length(path, image.nbytes)
        raise BadFile("it is damaged: it has fewer strips or tiles than its size calls for")


def require_codecs(path: Path, page: tifffile.TiffPage) -> None:
    plain = (
        page.compression in _PLAIN_COMPRESSIONS
        and page.predictor in _PLAIN_PREDICTORS
        and page.bitspersample in _PLAIN_DEPTHS
    )
    if not plain and find_spec("imagecodecs") is None:
        raise ImportError(f"{path} needs the imagecodecs package: {INSTALL_ALL}")
    if page.compression not in tifffile.TIFF.DECOMPRESSORS:
        name = getattr(page.compression, "name", page.compression)
        raise BadFile(f"there is no decoder for its compression, {name}")
