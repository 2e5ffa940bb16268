"""PNG and JPEG."""

from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from functools import partial
from pathlib import Path

import imagecodecs
import numpy as np
from PIL import ExifTags, Image, ImageOps

from .. import sidecar
from ..calibration import Calibration
from ..errors import BadFile
from ..raw import RawArray
from ..rescale import PALETTE
from ..source import Region, Source, choose_series
from ..target import Layout, in_order

_PNG_BIT_DEPTH_AT = 24
_SIDEWAYS = (5, 6, 7, 8)  # the EXIF orientations that swap width and height


def describe(path: Path, series: int | None) -> Source:
    with _open(path) as picture:
        choose_series([str(picture.size[::-1])], series)
        if picture.format == "PNG" and getattr(picture, "n_frames", 1) > 1:
            raise BadFile("it is an animated PNG; save its frames as a TIFF stack")
        png, (width, height) = picture.format == "PNG", picture.size
        # Asking a PNG for EXIF would decode it.
        if not png and picture.getexif().get(ExifTags.Base.Orientation) in _SIDEWAYS:
            width, height = height, width
        mode, deep = _plain_mode(picture), png and _bit_depth(path) == 16
        notes = (PALETTE,) * (picture.mode == "P")

    shape = (height, width) if mode == "L" else (height, width, len(mode))
    calibration = Calibration("YXS"[: len(shape)]).completed_by(sidecar.load(path), shape)
    load = partial(_load_16_bit if deep else _load, path, mode)
    return Source(path, shape, np.dtype("u2" if deep else "u1"), calibration, load, notes=notes)


def _open(path: Path) -> Image.Image:
    try:
        return Image.open(path)
    except Image.DecompressionBombError as error:
        raise BadFile(f"its header claims more pixels than Pillow reads ({error})") from error


def _bit_depth(path: Path) -> int:
    with path.open("rb") as file:
        return file.read(_PNG_BIT_DEPTH_AT + 1)[-1]


def _plain_mode(picture: Image.Image) -> str:
    """Which of L, RGB and RGBA holds the picture."""
    if picture.mode in ("LA", "RGBA") or (picture.mode == "P" and "transparency" in picture.info):
        return "RGBA"
    if picture.mode == "P" and picture.palette is not None:
        colours = np.frombuffer(bytes(picture.palette.getdata()[1]), np.uint8).reshape(-1, 3)
        return "RGB" if np.ptp(colours, axis=1).any() else "L"
    return "L" if Image.getmodebase(picture.mode) == "L" else "RGB"


def _load(path: Path, mode: str, region: Region) -> np.ndarray:
    with _open(path) as picture:
        if picture.format != "PNG":
            ImageOps.exif_transpose(picture, in_place=True)
        return np.array(picture.convert(mode))[region]


def _load_16_bit(path: Path, mode: str, region: Region) -> np.ndarray:
    """Pillow would cut 16-bit colour down to 8 bits."""
    pixels = np.atleast_3d(imagecodecs.png_decode(path.read_bytes()))
    colours = [0, 0, 0, 1] if pixels.shape[-1] == 2 else slice(len(mode))  # from grey with alpha
    return pixels[..., 0 if mode == "L" else colours][region]


def arrange(sizes: Mapping[str, int]) -> str | None:
    return in_order("YXS", sizes) if sizes.get("S") in (None, 3, 4) else None


@contextmanager
def create(path: Path, layout: Layout) -> Iterator[RawArray]:
    pixels = RawArray(path.with_suffix(".raw"), 0, layout.shape, layout.dtype).allocated()
    yield pixels
    path.write_bytes(imagecodecs.png_encode(pixels.read(())))
