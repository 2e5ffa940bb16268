"""What a CZI file's XML and attachments say about the image."""

from xml.etree.ElementTree import Element

import czifile
import numpy as np

from ...channels import ACQUISITION_MODES, Channel, colour_code, positive, stated_optics

_IMAGE = "Metadata/Information/Image"


def voxel_size(root: Element, letter: str) -> float:
    """In micrometres; 0 if it is unknown."""
    metres = root.findtext(f"Metadata/Scaling/Items/Distance[@Id='{letter}']/Value")
    return float(f"{(positive(metres) or 0) * 1e6:.15g}")


def interval(root: Element) -> float:
    """The planned time step in seconds; 0 if there is none."""
    return positive(root.findtext(f"{_IMAGE}/Dimensions/T/Positions/Interval/Increment")) or 0


def time_stamps(file: czifile.CziFile) -> np.ndarray:
    if file.header.attachment_directory_position:
        for attachment in file.attachments():
            if attachment.attachment_entry.name == "TimeStamps":
                return np.asarray(attachment.data())
    return np.empty(0)


def scene_names(root: Element) -> dict[int, str | None]:
    scenes = root.iterfind(f"{_IMAGE}/Dimensions/S/Scenes/Scene")
    return {int(scene.get("Index", k)): scene.get("Name") for k, scene in enumerate(scenes)}


def channels(root: Element) -> list[Channel]:
    used = _or_empty(root.find(f"{_IMAGE}/ObjectiveSettings"))
    wanted = _or_empty(used.find("ObjectiveRef")).get("Id")
    objectives = root.findall("Metadata/Information/Instrument/Objectives/Objective")
    chosen = [one for one in objectives if wanted in (None, one.get("Id"))]
    objective = _or_empty(chosen[0] if len(chosen) == 1 else None)
    displays = root.findall("Metadata/DisplaySetting/Channels/Channel")
    by_id = {display.get("Id"): display for display in displays}

    found = []
    for channel in root.findall(f"{_IMAGE}/Dimensions/Channels/Channel") or displays:
        display = _or_empty(by_id.get(channel.get("Id")))
        optics = stated_optics(
            objective.findtext("LensNA"),
            channel.findtext("EmissionWavelength") or display.findtext("DyeMaxEmission"),
            objective.findtext("ImmersionRefractiveIndex") or used.findtext("RefractiveIndex"),
            objective.findtext("Immersion") or used.findtext("Medium"),
            ACQUISITION_MODES.get(channel.findtext("AcquisitionMode", "")),
            channel.findtext("PinholeSizeAiry"),
        )
        colour = colour_code(display.findtext("Color") or channel.findtext("Color"))
        found.append(Channel(channel.get("Name") or display.get("Name"), colour, optics))
    return found


def _or_empty(element: Element | None) -> Element:
    return Element("") if element is None else element
