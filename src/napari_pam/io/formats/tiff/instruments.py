"""The calibration in TIFF from Zeiss (LSM), MetaMorph (STK) and slide scanners."""

import re

import numpy as np
import tifffile

from ...calibration import Axis, Calibration, assembled
from ...channels import Channel, colour_code
from ...errors import Notes
from ...steps import regular_axis
from ...units import unit_name
from . import tags

_PREVIEWS = ("Thumbnail", "Label", "Macro", "Map")


def has_one_image(tiff: tifffile.TiffFile) -> bool:
    """Whether all series but the first are previews of it, or photographs of the slide."""
    slide = tiff.is_svs or tiff.is_ndpi or tiff.is_qpi
    return tiff.is_lsm or (slide and all(image.name in _PREVIEWS for image in tiff.series[1:]))


def read(
    tiff: tifffile.TiffFile, image: tifffile.TiffPageSeries, axes: str
) -> tuple[Calibration, Notes]:
    """What TIFF's own tags say, corrected by the instrument's."""
    known, notes, channels = tags.pixel_size(image.keyframe), tuple[str, ...](), []
    if (lsm := tiff.lsm_metadata) and image is tiff.series[0]:
        known = [Axis(a, lsm[f"VoxelSize{a}"] * 1e6, "micrometer") for a in "ZYX"]
        known.append(Axis("T", lsm.get("TimeIntervall", 0), "second"))
        listed = lsm.get("ChannelColors") or {}
        colours = [colour_code(rgba[:3]) for rgba in listed.get("Colors", [])]
        channels = list(map(Channel, listed.get("ColorNames", []), colours))
    elif stk := tiff.stk_metadata:
        unit = unit_name(stk.get("CalibrationUnits"))
        if unit and stk.get("SpatialCalibration", 1):
            known = [Axis(a, stk.get(f"{a}Calibration", 0), unit) for a in "YX"]
            known.append(Axis("Z", abs(np.median(stk["ZDistance"])), unit))
        if "T" in axes:
            time, notes = regular_axis("T", stk["TimeCreated"] / 1000, "second")
            known.append(time)
    elif found := re.match(r"(?s)Aperio.*\|MPP = ([\d.]+)", image.keyframe.description):
        mpp = float(found[1]) * tiff.pages.first.imagewidth / image.keyframe.imagewidth
        known = [Axis(a, mpp, "micrometer") for a in "YX"]
    return assembled(axes, image.shape, tags.without_screen_dpi(known), channels), notes
