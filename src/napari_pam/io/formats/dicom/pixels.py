"""Where the pixels of a DICOM file lie, and how to get at one frame without reading its header.

The header of an enhanced file grows with its frames, so reading it for each would be quadratic.
"""

import struct
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from io import BufferedReader
from itertools import groupby
from pathlib import Path
from typing import Any, NamedTuple, Self

import numpy as np
import pydicom
from pydicom import Dataset
from pydicom.encaps import parse_basic_offsets, parse_fragments
from pydicom.pixels import apply_color_lut, apply_modality_lut, as_pixel_options
from pydicom.pixels.utils import get_expected_length
from pydicom.uid import UID

from ....core.types import Region
from ...errors import explaining, require_length
from ...rescale import Rescale, stored_range
from .codecs import decoder_for

_KEYWORDS = {0x08: "FloatPixelData", 0x09: "DoubleFloatPixelData", 0x10: "PixelData"}
_LONG_VRS = (b"OB", b"OW", b"OF", b"OD", b"UN")
_ITEM_HEADER = 8
_PALETTE = "PALETTE COLOR"


@dataclass(frozen=True, eq=False)
class Storage:
    """The pixel data of one file."""

    path: Path
    offset: int
    syntax: UID
    options: Mapping[str, Any]  # keywords for pydicom's decoders
    tables: Dataset | None  # a palette or a modality table

    @classmethod
    def at(cls, file: BufferedReader, path: Path, header: Dataset) -> Self:
        """Locate the pixels in `file`, which has been read up to them."""
        syntax, options = header.file_meta.TransferSyntaxUID, as_pixel_options(header)
        decoder_for(path, syntax, options)
        if not syntax.is_deflated:
            order = "<" if syntax.is_little_endian else ">"
            _, element, kind = struct.unpack(f"{order}2H2s2x", file.read(8))
            if kind in _LONG_VRS:
                file.seek(4, 1)
                options["pixel_vr"] = kind.decode()
            options["pixel_keyword"] = _KEYWORDS[element]
        offset, count = file.tell(), options["number_of_frames"]
        if syntax.is_deflated:
            require_length(path, count)
        elif syntax.is_compressed:
            require_length(path, offset + count * _ITEM_HEADER)
            options |= _fragments(file, path, count)
        else:
            require_length(path, offset + get_expected_length(header))

        tables = None
        if "ModalityLUTSequence" in header or header.PhotometricInterpretation == _PALETTE:
            tables = header.group_dataset(0x0028)
            tables.file_meta = header.file_meta
        return cls(path, offset, syntax, options, tables)

    @property
    def count(self) -> int:
        return self.options["number_of_frames"]

    @property
    def indexed(self) -> bool:
        return self.options["photometric_interpretation"] == _PALETTE

    @property
    def inverted(self) -> bool:
        return self.options["photometric_interpretation"] == "MONOCHROME1"

    @property
    def shape(self) -> tuple[int, ...]:
        """The shape of one frame, once any palette is looked up."""
        colour = self.indexed or self.options["samples_per_pixel"] > 1
        return (self.options["rows"], self.options["columns"], *[3] * colour)

    @property
    def range(self) -> tuple[int, int] | None:
        """The lowest and highest possible value after any look-up table. None for floats."""
        if self.tables is not None and self.indexed:
            return stored_range(self.tables.RedPaletteColorLookupTableDescriptor[2], False)
        if self.tables is not None:
            return stored_range(self.tables.ModalityLUTSequence[0].LUTDescriptor[2], False)
        if self.options.get("pixel_keyword", "PixelData") != "PixelData":
            return None
        return stored_range(self.options["bits_stored"], self.options["pixel_representation"])

    def frames(self, indices: Sequence[int]) -> Iterator[np.ndarray]:
        decoder = decoder_for(self.path, self.syntax, self.options)
        with explaining(self.path), self.path.open("rb") as file:
            source = pydicom.dcmread(file) if self.syntax.is_deflated else file
            for index in indices:
                file.seek(self.offset)
                pixels, _ = decoder.as_array(source, index=index, **self.options)
                if self.tables is not None:
                    look_up = apply_color_lut if self.indexed else apply_modality_lut
                    pixels = look_up(pixels, self.tables)
                yield pixels[..., :3] if self.indexed else pixels


def _fragments(file: BufferedReader, path: Path, count: int) -> dict[str, object]:
    """Check that the last fragment is whole, and list them all if there is one to a frame."""
    parse_basic_offsets(file)
    _, starts = parse_fragments(file)
    file.seek(starts[-1])
    (length,) = struct.unpack("<4xI", file.read(_ITEM_HEADER))
    bounds = np.array([*starts, starts[-1] + _ITEM_HEADER + length])
    require_length(path, int(bounds[-1]))
    if len(starts) != count:
        return {}
    offsets, lengths = bounds[:-1] - starts[0], np.diff(bounds) - _ITEM_HEADER
    return {"extended_offsets": (offsets.tolist(), lengths.tolist())}


class Plane(NamedTuple):
    """A frame of a file, or the part of it that is one slice of a mosaic."""

    storage: Storage
    frame: int
    stated: Rescale = Rescale()
    crop: Region = ()

    @property
    def rescale(self) -> Rescale:
        rescale = self.stated if self.storage.tables is None else Rescale()
        return rescale.inverted(*self.storage.range or (0, 0)) if self.storage.inverted else rescale

    @property
    def dtype(self) -> np.dtype:
        if limits := self.storage.range:
            return self.rescale.dtype(*limits)
        return np.dtype(f"f{self.storage.options['bits_allocated'] // 8}")


def decode(dtype: np.dtype, planes: Sequence[Plane]) -> Iterator[np.ndarray]:
    for storage, of_file in groupby(planes, lambda plane: plane.storage):
        runs = [list(run) for _, run in groupby(of_file, lambda plane: plane.frame)]
        frames = storage.frames([run[0].frame for run in runs])
        for run, pixels in zip(runs, frames, strict=True):
            yield from (plane.rescale.apply(pixels[plane.crop], dtype) for plane in run)
