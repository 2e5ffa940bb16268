"""OME-Zarr up to 0.6, and bare Zarr arrays. 0.4 (Zarr 2) and 0.5 (Zarr 3) are written."""

import json
import math
import struct
from collections.abc import Iterator, Sequence
from contextlib import contextmanager, suppress
from dataclasses import replace
from functools import partial
from itertools import product
from pathlib import Path

import numpy as np
import zarr
from numcodecs import Blosc
from zarr.codecs import BloscCodec

from ....core.axes import SPATIAL
from ....core.types import Json
from ...calibration import RECORD_KEY, Calibration
from ...channels import Channel, colour_code
from ...errors import BadFile, require_length
from ...source import Region, Source, choose_series, stamps_of
from ...target import Layout, ZarrArray, in_order
from . import ngff, pyramid

_CHUNK_BYTES = 2**23
_SAMPLES = ("red", "green", "blue", "alpha")


def describe(path: Path, series: int | None) -> Source:
    root = zarr.open(path, mode="r")
    if isinstance(root, zarr.Array):
        choose_series([str(root.shape)], series)
        names = getattr(root.metadata, "dimension_names", None) or [None] * root.ndim
        return _source(path, root, Calibration("".join(map(ngff.letter, names))))

    images = list(_find_images(root))
    group = images[choose_series([image.path or "/" for image in images], series)]
    ome, record = _ome(group), group.attrs.get(RECORD_KEY)
    finest, *others = (group.get(level["path"]) for level in ome["multiscales"][0]["datasets"])
    if not isinstance(finest, zarr.Array):
        raise BadFile("its full-resolution array is missing")
    calibration = ngff.read(ome, finest.shape)
    if record is not None:
        calibration = calibration.completed_by(json.dumps(record), finest.shape)
    coarser = [_source(path, one, calibration) for one in others if isinstance(one, zarr.Array)]
    source = _source(path, finest, calibration)
    return replace(source, name=group.path, coarser=tuple(coarser), notes=ngff.notes(ome))


def _source(path: Path, array: zarr.Array, calibration: Calibration) -> Source:
    folder, dtype = path / array.path, np.dtype(array.dtype)
    stamps = stamps_of([folder / "zarr.json", folder / ".zarray"])
    load = partial(_load, folder)
    return Source(path, array.shape, dtype, calibration, load, array.chunks, stamps=stamps)


def _load(path: Path, region: Region) -> np.ndarray:
    array = zarr.open_array(path, mode="r")
    if not array.shards and any(isinstance(c, Blosc | BloscCodec) for c in array.compressors[-1:]):
        for index in _chunks_under(region, array):
            _check_blosc(path / array.metadata.encode_chunk_key(index))
    return np.asarray(array[region])


def _chunks_under(region: Region, array: zarr.Array) -> Iterator[tuple[int, ...]]:
    ranges = []
    for part, length, side in zip(region, array.shape, array.chunks, strict=True):
        start, stop, _ = part.indices(length)
        ranges.append(range(start // side, -(-stop // side)))
    return product(*ranges)


def _check_blosc(chunk: Path) -> None:
    """Blosc trusts the length in its header, and decodes whatever follows a short chunk in RAM."""
    with suppress(FileNotFoundError), chunk.open("rb") as file:  # a blank chunk is not stored
        (length,) = struct.unpack("<12xI", file.read(16))
        require_length(chunk, length)


def _ome(group: zarr.Group) -> Json:
    """Version 0.5 moved the metadata under one key."""
    attributes: Json = group.attrs.asdict()
    return attributes.get("ome", attributes)


def _find_images(group: zarr.Group) -> Iterator[zarr.Group]:
    """The image itself, or else those of a bioformats2raw collection or a plate."""
    if "multiscales" in _ome(group):
        yield group
        return
    folder = Path(group.store.root, group.path)  # type: ignore[attr-defined]
    for name in sorted((p.name for p in folder.iterdir() if p.is_dir()), key=lambda n: (len(n), n)):
        if isinstance(child := group.get(name), zarr.Group):
            yield from _find_images(child)


arrange = partial(in_order, "T?ZYX")  # one axis for channels, or for anything else


@contextmanager
def create(path: Path, layout: Layout) -> Iterator[ZarrArray]:
    layout = replace(layout, calibration=_colour_as_channels(layout))
    group = zarr.open_group(path, mode="w", zarr_format=3 if layout.zarr_format == 3 else 2)
    finest = _create_level(path / "0", layout, layout.shape)
    yield ZarrArray(path / "0", 1 if layout.blocks else layout.threads)

    array, levels = finest, [layout.calibration]
    for factors in pyramid.halvings(layout.shape, layout.calibration):
        shape = [-(-length // factor) for length, factor in zip(array.shape, factors, strict=True)]
        fine, array = array, _create_level(path / str(len(levels)), layout, shape)
        pyramid.fill(array, fine, factors, layout)
        levels.append(levels[-1].coarsened(factors))
    ome = ngff.attributes(levels, _ranges(finest, layout.calibration), layout.zarr_format)
    group.update_attributes({**ome, RECORD_KEY: json.loads(layout.record)})


def _create_level(path: Path, layout: Layout, shape: Sequence[int]) -> zarr.Array:
    """As a store of its own: within a group, Zarr makes hard links, which exFAT does not have."""
    newer = layout.zarr_format == 3
    names = [entry["name"] for entry in ngff.axis_entries(layout.calibration)]
    return zarr.create_array(
        path,
        shape=shape,
        dtype=layout.dtype,
        chunks=tuple(map(min, _chunks(layout), shape)),
        # On denoised images this is smaller than Zarr's default, and at least twice as fast.
        compressors=BloscCodec(cname="lz4", shuffle="bitshuffle")
        if newer
        else Blosc("lz4", shuffle=Blosc.BITSHUFFLE),
        chunk_key_encoding={"name": "default" if newer else "v2", "separator": "/"},
        dimension_names=names if newer else None,
        zarr_format=3 if newer else 2,
    )


def _colour_as_channels(layout: Layout) -> Calibration:
    """OME-Zarr has no colour axis."""
    calibration, count = layout.calibration, layout.sizes.get("S")
    if count is None:
        return calibration
    names = _SAMPLES[:count] if count in (3, 4) else ()
    channels = [Channel(name, colour_code(name)) for name in names]
    return calibration.renamed(calibration.axes.replace("S", "C")).with_channels(channels)


def _chunks(layout: Layout) -> tuple[int, ...]:
    """Chunks small enough to browse, that divide the incoming blocks so that none is shared."""
    blocks = layout.blocks or layout.shape
    chunks = [
        n if a in SPATIAL else 1 for n, a in zip(blocks, layout.calibration.axes, strict=True)
    ]
    while math.prod(chunks) * layout.dtype.itemsize > _CHUNK_BYTES:
        # Along an axis that comes whole, any size will do.
        halvable = [
            i
            for i, n in enumerate(chunks)
            if n % 2 == 0 or (n > 1 and blocks[i] == layout.shape[i])
        ]
        if not halvable:
            break
        longest = max(halvable, key=chunks.__getitem__)
        chunks[longest] = -(-chunks[longest] // 2)
    return tuple(chunks)


def _ranges(array: zarr.Array, calibration: Calibration) -> list[tuple[float, float]]:
    """A name or colour can only be stored with a display range; the central chunk's will do."""
    ranges = []
    for index in range(len(calibration.channel_names or calibration.channel_colours)):
        centre = tuple(
            index if letter == "C" else count // 2
            for letter, count in zip(calibration.axes, array.cdata_shape, strict=True)
        )
        values = np.nan_to_num(np.asarray(array.blocks[centre], float), posinf=0, neginf=0)
        ranges.append((float(values.min()), float(values.max())))
    return ranges
