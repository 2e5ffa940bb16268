"""TIFF in its dialects: plain, ImageJ's hyperstacks, OME-TIFF, and those of instruments."""

import math
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from dataclasses import replace
from functools import partial
from pathlib import Path

import numpy as np
import tifffile

from ...calibration import Calibration
from ...raw import RawArray
from ...source import Region, Source, choose_series
from ...target import Layout
from . import checks, imagej, instruments, ome, samples, scanimage
from .sets import files_of, open_set

__all__ = ["arrange", "create", "describe", "files_of"]

_CLASSIC_LIMIT = 2**32 - 2**25  # 32-bit offsets, less room for the tags


def describe(path: Path, series: int | None) -> Source:
    with open_set(path) as tiff:
        checks.require_pages(tiff)
        checks.require_description(tiff)
        labels = [f"{image.name} {image.axes} {image.shape}".strip() for image in tiff.series]
        only = series is None and instruments.has_one_image(tiff)
        index = choose_series(labels, 0 if only else series)
        image = tiff.series[index]
        checks.require_whole_series(tiff, image)
        checks.require_codecs(path, image.keyframe)
        streamed = image.keyframe.is_scanimage and image.kind in ("scanimage", "uniform", "generic")
        if streamed and len(labels) == 1 and (source := scanimage.describe(path, tiff)):
            return source

        axes, notes = samples.name_axes(tiff, image)
        # Micro-Manager writes both dialects, with an ImageJ pixel size that is off by 10⁴.
        if tiff.ome_metadata:
            calibration, more = ome.read(tiff, index, axes)
        elif tiff.imagej_metadata:
            calibration, more = imagej.read(tiff.imagej_metadata, image, axes), ()
        else:
            calibration, more = instruments.read(tiff, image, axes)
        finest, *coarser = (
            samples.as_meant(_stored(path, index, k, level, calibration), tiff, level.keyframe)
            for k, level in enumerate(image.levels)
            if level.axes == image.axes
        )
        notes += more + finest.notes
        return replace(finest, notes=notes, name=image.name, coarser=tuple(coarser))


def _stored(
    path: Path, index: int, level: int, image: tifffile.TiffPageSeries, calibration: Calibration
) -> Source:
    """One level of a series, with its values as they are in the file."""
    page = image.keyframe
    source = Source(path, image.shape, image.dtype, calibration, partial(_load, path, index, level))
    if image.dataoffset is not None and not image.is_multifile:
        holder, stored = Path(page.parent.filehandle.path), image.dtype
        pixels = RawArray(
            holder, image.dataoffset, image.shape, stored.newbyteorder(page.parent.byteorder)
        )
        return replace(source, load=pixels.checked().read, chunks=(1,) * image.ndim)
    sizes = {"Y": page.rowsperstrip or page.imagelength, "X": page.imagewidth}
    if page.is_tiled:
        sizes = {"Y": page.tilelength, "X": page.tilewidth}
    return replace(source, chunks=tuple(sizes.get(letter, 1) for letter in image.axes))


def _load(path: Path, index: int, level: int, region: Region) -> np.ndarray:
    with open_set(path) as tiff:
        image = tiff.series[index]
        if all(part == slice(None) for part in region):
            return image.levels[level].asarray()

        import zarr

        with image.aszarr(level=level) as store:
            return np.asarray(zarr.open_array(store, mode="r")[region])


def arrange(sizes: Mapping[str, int]) -> str | None:
    """Pages in the order given, as far as OME-XML can describe it."""
    axes = "".join(sizes)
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
def create(path: Path, layout: Layout) -> Iterator[RawArray]:
    """A hyperstack where ImageJ has one and the name allows it, or else OME-TIFF."""
    big = math.prod(layout.shape) * layout.dtype.itemsize > _CLASSIC_LIMIT
    as_ome = big or ".ome." in path.name.lower() or not imagej.holds(layout)
    count = layout.sizes.get("S")
    written = tifffile.imwrite(
        path,
        shape=layout.shape,
        dtype=layout.dtype,
        bigtiff=big,
        photometric="rgb" if count in (3, 4) else "minisblack",
        planarconfig="contig" if count else None,
        returnoffset=True,
        ome=as_ome,
        imagej=not as_ome,
        resolution=None if as_ome else imagej.resolution(layout.calibration),
        metadata=ome.metadata(layout) if as_ome else imagej.metadata(layout),
    )
    assert written is not None  # uncompressed pixels are contiguous
    if as_ome:
        ome.add_objective(path, layout.calibration)
    yield RawArray(path, written[0], layout.shape, layout.dtype).allocated()
