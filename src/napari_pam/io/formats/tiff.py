"""Plain TIFF, ImageJ hyperstacks and OME-TIFF."""

import math
import struct
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from dataclasses import replace
from functools import partial
from pathlib import Path

import numpy as np
import tifffile

from ..calibration import UNNAMED, Axis
from ..errors import BadFile
from ..limits import require_length
from ..notes import Assumption
from ..raw import RawArray
from ..source import Region, Source, choose_series
from ..target import Layout, Target
from . import tiff_metadata

_CLASSIC_LIMIT = 2**32 - 2**25  # 32-bit offsets, less room for the tags
_DESCRIPTION = 270  # the ImageDescription tag


def describe(path: Path, series: int | None) -> Source:
    with tifffile.TiffFile(path) as tiff:
        _check_pages(tiff)
        _check_description(tiff)
        index = choose_series([f"{s.axes} {s.shape}" for s in tiff.series], series)
        image = tiff.series[index]
        _check_series(path, tiff, image)
        axes, notes = _axes(tiff, image)
        calibration = tiff_metadata.read(tiff, index, axes)
        source = Source(path, image.shape, image.dtype, calibration, partial(_decode, path, index))

        if image.dataoffset is not None:
            stored = image.dtype.newbyteorder(tiff.byteorder)
            pixels = RawArray(path, image.dataoffset, image.shape, stored).checked()
            source = replace(source, load=pixels.read, chunks=(1,) * image.ndim)
        else:
            sizes = _segment_sizes(image.keyframe)
            source = replace(source, chunks=tuple(sizes.get(letter, 1) for letter in image.axes))
        return _with_palette(replace(source, notes=notes), tiff, image.keyframe)


def _segment_sizes(page: tifffile.TiffPage) -> dict[str, int]:
    if page.is_tiled:
        return {"Y": page.tilelength, "X": page.tilewidth}
    return {"Y": page.rowsperstrip or page.imagelength, "X": page.imagewidth}


def _check_pages(tiff: tifffile.TiffFile) -> None:
    """tifffile stops quietly where the chain of pages leaves the file; a whole one ends in 0."""
    if not len(tiff.pages):
        raise BadFile("it is truncated: it has no pages")
    position = tiff.pages.next_page_offset
    if position is None:
        raise BadFile("it is truncated: its last pages are missing")
    tiff.filehandle.seek(position)
    (following,) = struct.unpack(tiff.tiff.offsetformat, tiff.filehandle.read(tiff.tiff.offsetsize))
    if following:
        raise BadFile(f"it is truncated or damaged after page {len(tiff.pages)}")


def _check_description(tiff: tifffile.TiffFile) -> None:
    """OME-XML often comes last. tifffile drops a tag that is cut off, and with it the axes."""
    page, form, file = tiff.pages.first, tiff.tiff, tiff.filehandle
    file.seek(page.offset)
    (count,) = struct.unpack(form.tagnoformat, file.read(form.tagnosize))
    entries = struct.iter_unpack(form.tagheaderformat, file.read(count * form.tagsize))
    if _DESCRIPTION not in page.tags and any(entry[0] == _DESCRIPTION for entry in entries):
        raise BadFile("it is truncated: the description of its axes is cut off")


def _check_series(path: Path, tiff: tifffile.TiffFile, image: tifffile.TiffPageSeries) -> None:
    """tifffile fills missing planes with zeros, or falls back on the pages that it finds."""
    promised = 0
    if tiff.imagej_metadata and not tiff.is_ome:
        promised = tiff.imagej_metadata.get("images", 1) * image.keyframe.nbytes
    elif tiff.is_shaped and len(tiff.series) == 1 and image.kind != "shaped":
        raise BadFile("it is truncated or damaged: its pages do not fit the shape it states")
    if promised > sum(series.nbytes for series in tiff.series):
        require_length(path, promised)
        raise BadFile("it is truncated: it has fewer planes than its header states")
    if image.dataoffset is not None:
        return

    pages = [page for page in image.pages if page is not None]
    if len(pages) < len(image.pages):
        missing = len(image.pages) - len(pages)
        raise BadFile(f"it lacks {missing} of its {len(image.pages)} planes")
    for page in pages:
        ends = map(sum, zip(page.dataoffsets, page.databytecounts, strict=True))
        require_length(Path(page.parent.filehandle.path), max(ends))
    if len(image.keyframe.dataoffsets) < math.prod(image.keyframe.chunked):
        require_length(path, image.nbytes)
        raise BadFile("it is damaged: it has fewer strips or tiles than its size calls for")


def _axes(tiff: tifffile.TiffFile, image: tifffile.TiffPageSeries) -> tuple[str, tuple[str, ...]]:
    """The axes, with samples that are not colours named as the channels they are."""
    axes = image.axes.replace("I", UNNAMED)
    if "S" not in axes or "C" in axes:
        return axes, ()
    samples = image.shape[axes.index("S")]
    colour = image.keyframe.photometric != tifffile.PHOTOMETRIC.MINISBLACK and samples in (3, 4)
    if not colour:
        return axes.replace("S", "C"), ()
    if (tiff.imagej_metadata or {}).get("channels") == samples:
        note = Assumption(
            f"The file is stored as RGB, but ImageJ marks it as {samples} channels, and so it is "
            "read.",
            "--axes",
            f"{axes} for colour",
        )
        return axes.replace("S", "C"), (note,)
    return axes, ()


def _decode(path: Path, index: int, region: Region) -> np.ndarray:
    with tifffile.TiffFile(path) as tiff:
        image = tiff.series[index]
        if all(part == slice(None) for part in region):
            return image.asarray()

        import zarr

        with image.aszarr(level=0) as store:
            return np.asarray(zarr.open_array(store, mode="r")[region])


def _with_palette(source: Source, tiff: tifffile.TiffFile, page: tifffile.TiffPage) -> Source:
    """Look up the colours of an indexed picture.

    A table from ImageJ, or one that is a ramp, only says how to display intensities.
    """
    table = page.colormap
    if page.photometric != tifffile.PHOTOMETRIC.PALETTE or table is None:
        return source
    steps = np.diff(np.trim_zeros(table.sum(axis=0, dtype=int), "b"))
    if tiff.is_imagej or tiff.is_ome or (steps >= 0).all() or (steps <= 0).all():
        return source
    colours = (table.T >> 8 if table.max() > 255 else table.T).astype(np.uint8)
    return replace(
        source,
        shape=(*source.shape, 3),
        dtype=colours.dtype,
        calibration=source.calibration.of([*source.calibration.per_axis, Axis("S")]),
        load=partial(_look_up, source, colours),
        chunks=source.chunks and (*source.chunks, 3),
        notes=("The file holds palette indices; their colours are read.",),
    )


def _look_up(indices: Source, colours: np.ndarray, region: Region) -> np.ndarray:
    return colours[:, region[-1]][indices[region[:-1]]]


def arrange(axes: str, sizes: Mapping[str, int]) -> str | None:
    """Pages in the order given, as far as OME-XML can describe it."""
    pages = "".join(letter for letter in axes if letter not in "YXS")
    if axes.endswith("YXC") and set(pages) <= set("TZC"):
        pages = "".join(sorted(pages, key="TZC".index))
    stored = pages + "YX" + "S" * ("S" in axes)
    count = math.prod(sizes[letter] for letter in pages)
    page_layout = (count, 1, 1, sizes["Y"], sizes["X"], sizes.get("S", 1))
    try:
        tifffile.OmeXml().addimage("uint8", [sizes[a] for a in stored], page_layout, axes=stored)
    except tifffile.OmeXmlError:
        return None
    return stored


@contextmanager
def create(path: Path, layout: Layout) -> Iterator[Target]:
    big = math.prod(layout.shape) * layout.dtype.itemsize > _CLASSIC_LIMIT
    axes = layout.calibration.axes
    colour = "S" in axes and layout.shape[-1] in (3, 4)
    written = tifffile.imwrite(
        path,
        shape=layout.shape,
        dtype=layout.dtype,
        bigtiff=big,
        photometric="rgb" if colour else "minisblack",
        planarconfig="contig" if "S" in axes else None,
        returnoffset=True,
        **tiff_metadata.options(layout, ome=big or ".ome." in path.name.lower()),
    )
    assert written is not None  # uncompressed pixels are contiguous
    yield RawArray(path, written[0], layout.shape, layout.dtype)
