"""The blocks of a CZI file, in the same form from either generation of czifile.

Python 3.11 gets czifile 2019, which lacks the Zstandard compression that ZEN now writes. So
czifile finds the blocks, and imagecodecs decodes them; no file need be opened anew for that.
"""

import math
import re
from collections.abc import Iterator, Mapping
from datetime import datetime
from pathlib import Path
from typing import Any, NamedTuple

import czifile
import imagecodecs
import numpy as np

from ...errors import BadFile, require_length

_RAW, _LZW, _ZSTD, _ZSTD_WITH_HEADER = 0, 2, 5, 6
_PICTURES: dict[int, Any] = {1: imagecodecs.jpeg_decode, 4: imagecodecs.jpegxr_decode}
_SPLIT_BYTES = b"\x03\x01\x01"  # the header of a Zstandard block with byte shuffling


class Block(NamedTuple):
    """A block's pixels in the file. Its XML lies directly before them."""

    path: Path
    offset: int
    length: int
    xml_length: int
    compression: int
    dtype: np.dtype
    samples: int
    lengths: Mapping[str, int]  # in the order in which they are stored

    def acquired(self) -> float:
        """The time of acquisition in seconds; NaN if unknown."""
        xml = self._bytes(self.offset - self.xml_length, self.xml_length)
        stamp = re.search(rb"<AcquisitionTime>([^<]+)", xml)
        return datetime.fromisoformat(stamp[1].decode()).timestamp() if stamp else math.nan

    def pixels(self) -> np.ndarray:
        """The decoded block, with its axes in the order TZHCYX and then one or three samples."""
        shape, data = (*self.lengths.values(), self.samples), self._bytes(self.offset, self.length)
        if self.compression in _PICTURES:
            values = _PICTURES[self.compression](data).reshape(shape)[..., :3]
        else:
            values = np.frombuffer(self._unpacked(data), self.dtype, math.prod(shape))
            values = values.reshape(shape)[..., 2::-1]  # from BGR or BGRA, whose alpha is unused
        order = np.argsort(["TZHCYX".find(letter) for letter in self.lengths])
        return values.transpose(*order, -1)

    def _unpacked(self, data: bytes) -> bytes:
        if self.compression == _RAW:
            return data
        if self.compression == _LZW:
            return bytes(imagecodecs.lzw_decode(data))
        header = data[: data[0]] if self.compression == _ZSTD_WITH_HEADER else b""
        plain = bytes(imagecodecs.zstd_decode(data[len(header) :]))
        if header.startswith(_SPLIT_BYTES):  # all the low bytes, and then all the high ones
            return np.frombuffer(plain, np.uint8).reshape(2, -1).T.tobytes()
        return plain

    def _bytes(self, offset: int, length: int) -> bytes:
        with self.path.open("rb") as file:
            file.seek(offset)
            return file.read(length)


def decode(samples: int, blocks: list[Block]) -> Iterator[np.ndarray]:
    for block in blocks:
        pixels = block.pixels()
        # A grey channel beside coloured ones is grey in all three.
        yield np.broadcast_to(pixels, (*pixels.shape[:-1], samples))


class Entry(NamedTuple):
    """A block as the directory lists it."""

    starts: Mapping[str, int]
    stored: Mapping[str, int]
    zoom: tuple[float, float]
    tile: int
    listed: Any  # czifile's own, whose class depends on its version

    @property
    def plane(self) -> tuple[int, ...]:
        return tuple(self.starts.get(letter, 0) for letter in "TZHC")

    def block(self, file: czifile.CziFile, path: Path) -> Block:
        entry, compression = self.listed, int(self.listed.compression)
        if compression not in (_RAW, _LZW, _ZSTD, _ZSTD_WITH_HEADER, *_PICTURES):
            raise BadFile(f"there is no decoder for its compression, number {compression}")
        require_length(path, entry.file_position + 1)
        segment = entry.read_segment_data(file) if _is_modern(entry) else entry.data_segment()
        require_length(path, segment.data_offset + segment.data_size)
        where = segment.data_offset, segment.data_size, segment.metadata_size
        dtype, samples = np.dtype(entry.dtype).base, entry.stored_shape[-1]
        return Block(path, *where, compression, dtype, samples, self.stored)


def directory(file: czifile.CziFile, path: Path) -> list[Entry]:
    """All blocks but those marked as part of a pyramid."""
    listed = file.subblock_directory
    if file.header.file_part or any(entry.file_part for entry in listed):
        raise BadFile("it is split over several files; save it as one in ZEN")
    entries = []
    for entry in listed:
        letters = (entry.dims if _is_modern(entry) else entry.axes)[:-1]  # the last is for samples
        starts, nominal, stored = (
            dict(zip(letters, values, strict=False))
            for values in (entry.start, entry.shape, entry.stored_shape)
        )
        if _is_modern(entry):
            starts["S"] = max(entry.scene_index, 0)
        zoom = stored["Y"] / nominal["Y"], stored["X"] / nominal["X"]
        if not entry.pyramid_type:
            entries.append(Entry(starts, stored, zoom, entry.mosaic_index or 0, entry))
    return entries


def _is_modern(entry: object) -> bool:
    return hasattr(entry, "scene_index")
