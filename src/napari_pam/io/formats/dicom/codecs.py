"""Decoders for the JPEG family, from imagecodecs, where pydicom has none without further packages.

This module is a decoding plugin, as pydicom defines those.
"""

from collections.abc import Mapping
from functools import cache
from importlib.util import find_spec
from pathlib import Path

import numpy as np
from pydicom import uid
from pydicom.pixels import get_decoder
from pydicom.pixels.decoders.base import Decoder, DecodeRunner

from ...errors import INSTALL_ALL, BadFile

_JPEG = (uid.JPEGExtended12Bit, uid.JPEGLossless, uid.JPEGLosslessSV1)
_OURS = (*_JPEG, *uid.JPEGLSTransferSyntaxes, *uid.JPEG2000TransferSyntaxes)
_BY_PILLOW = (uid.JPEGBaseline8Bit, uid.JPEGExtended12Bit)  # if they have 8 bits


def decoder_for(path: Path, syntax: uid.UID, options: Mapping[str, object]) -> Decoder:
    try:
        usual = get_decoder(syntax)
    except NotImplementedError:
        raise BadFile(f"there is no decoder for its compression, {syntax.name}") from None
    ours = syntax in _OURS and not (syntax in _BY_PILLOW and options.get("bits_stored") == 8)
    if ours and is_available(syntax):
        return _own_decoder(syntax)
    if usual.is_available and not (ours and syntax in _BY_PILLOW):
        return usual
    package = "imagecodecs" if ours else "pillow"
    raise ImportError(f"{path} needs the {package} package, for {syntax.name}: {INSTALL_ALL}")


@cache
def _own_decoder(syntax: uid.UID) -> Decoder:
    """A separate decoder, so that pydicom's own stays unchanged for the rest of the process."""
    decoder = Decoder(syntax)
    decoder.add_plugin("imagecodecs", (__name__, decode_frame.__name__))
    return decoder


def is_available(syntax: str) -> bool:
    return find_spec("imagecodecs") is not None


def decode_frame(encoded: bytes, runner: DecodeRunner) -> bytes:
    import imagecodecs

    if runner.transfer_syntax in _JPEG:
        # Any colours come as they are stored, since pydicom converts them as the header says.
        space = "RGB" if runner.samples_per_pixel == 3 else None
        pixels = imagecodecs.jpeg_decode(encoded, colorspace=space, outcolorspace=space)
    elif runner.transfer_syntax in uid.JPEGLSTransferSyntaxes:
        pixels = imagecodecs.jpegls_decode(encoded)
    else:
        pixels = imagecodecs.jpeg2k_decode(encoded)
    if runner.samples_per_pixel > 1:
        runner.set_option("planar_configuration", int(pixels.shape[-1] != runner.samples_per_pixel))
    return np.asarray(pixels).astype(runner.pixel_dtype).tobytes()
