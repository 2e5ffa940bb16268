"""What a LIF image's attachments say about the microscope: its stage, objective and detectors."""

from collections.abc import Iterator, Sequence
from itertools import product
from xml.etree.ElementTree import Element

import numpy as np

from ...channels import Channel, Modality, Stated, colour_code, positive, stated_optics

_ATTACHMENT = "Data/Image/Attachment"
_CONFOCAL, _CAMERA = "ATLConfocalSettingDefinition", "ATLCameraSettingDefinition"


def stage_positions(image: Element) -> np.ndarray:
    """The y and x of each tile in metres, along the axes of the image and not of the stage."""
    scan = image.find(f"{_ATTACHMENT}[@Name='TileScanInfo']")
    if scan is None:
        return np.empty((0, 2))
    order = "XY" if scan.get("SwapXY") == "1" else "YX"
    places = [[float(tile.get(f"Pos{a}", 0)) for a in order] for tile in scan.iterfind("Tile")]
    signs = [-1 if scan.get(f"Flip{a}") == "1" else 1 for a in "YX"]
    return np.reshape(places, (-1, 2)) * signs


def channels(image: Element, stored: Sequence[Element]) -> list[Channel]:
    confocal, camera = (image.find(f"{_ATTACHMENT}//{tag}") for tag in (_CONFOCAL, _CAMERA))
    # Before LAS X, the objective was in a list of records.
    records = image.iterfind(f"{_ATTACHMENT}//FilterSettingRecord")
    lens = {record.get("Attribute"): record.get("Variant") for record in records}
    modality: Modality | None = None
    lights: list[tuple[str | None, Stated, Stated]] = []
    if confocal is not None:
        lens, modality, lights = lens | confocal.attrib, "confocal", list(_bands(image, confocal))
    elif camera is not None:
        lens, modality = lens | camera.attrib, "widefield"
        cubes = camera.iterfind(".//WideFieldChannelInfo")
        lights = [(cube.get("UserDefName"), cube.get("EmissionWavelength"), None) for cube in cubes]
    if len(lights) != len(stored):  # a processed image keeps the settings of its source
        lights = [(None, None, lens.get("PinholeAiry"))] * len(stored)

    found = []
    for channel, (name, emission, pinhole) in zip(stored, lights, strict=True):
        dye = channel.findtext("ChannelProperty[Key='DyeName']/Value") or name or ""
        na, index, medium = map(lens.get, ("NumericalAperture", "RefractionIndex", "Immersion"))
        optics = stated_optics(na, emission, index, medium, modality, pinhole)
        found.append(
            Channel(dye.removeprefix("Leica/"), colour_code(channel.get("LUTName")), optics)
        )
    return found


def _bands(image: Element, main: Element) -> Iterator[tuple[str | None, Stated, Stated]]:
    """The dye, the middle of the band and the pinhole of each active detector, scan by scan."""
    for scan in image.findall(f"{_ATTACHMENT}//LDM_Block_Sequential_List/{_CONFOCAL}") or [main]:
        # Not at any depth: PreLambdaSpectro has bands too, which were not used for the image.
        paths = product((main, scan), ("MultiBand", "Spectro/MultiBand"))
        listed = [band for setting, path in paths for band in setting.iterfind(path)]
        bands = {band.get("Channel"): band.attrib for band in listed}
        for detector in scan.iterfind("DetectorList/Detector[@IsActive='1']"):
            band = bands.get(detector.get("Channel"), {})  # transmitted light has none
            low, high = (positive(band.get(end)) for end in ("LeftWorld", "RightWorld"))
            emission, stated = (low + high) / 2 if low and high else None, main.attrib | scan.attrib
            pinhole = positive(stated.get("PinholeAiry"))
            reference = positive(stated.get("EmissionWavelengthForPinholeAiryCalculation"))
            if pinhole and reference and emission:
                pinhole *= reference / emission
            yield band.get("DyeName"), emission, pinhole
