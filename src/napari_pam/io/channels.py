"""What a file says about each channel: its name, its colour, and the optics that formed it."""

import math
import re
from collections.abc import Sequence
from dataclasses import astuple, dataclass
from typing import Literal, NamedTuple, Self, get_args

Modality = Literal["widefield", "confocal"]
#: A number as a header gives it: perhaps as text, perhaps not at all.
Stated = float | str | None

WHITE = "#FFFFFF"
COLOURS = {
    "red": "#FF0000",
    "green": "#00FF00",
    "blue": "#0000FF",
    "gray": WHITE,
    "cyan": "#00FFFF",
    "magenta": "#FF00FF",
    "yellow": "#FFFF00",
}
#: OME's names for the ways of imaging, which Zeiss uses too.
ACQUISITION_MODES: dict[str, Modality] = {
    "WideField": "widefield",
    "LaserScanningConfocalMicroscopy": "confocal",
    "SpinningDiskConfocal": "confocal",
    "SlitScanConfocal": "confocal",
    "SweptFieldConfocal": "confocal",
}
_IMMERSIONS = {"air": 1.0, "dry": 1.0, "water": 1.333, "glyc": 1.46, "oil": 1.518}


@dataclass(frozen=True)
class Optics:
    """How one channel was imaged. A field is None where the file does not say.

    Attributes
    ----------
    na
        The objective's numerical aperture.
    wavelength
        Of the emitted light, in micrometres.
    refractive_index
        Of the immersion medium.
    modality
        "widefield" or "confocal". Any other way of imaging has None.
    pinhole
        The diameter of a confocal pinhole, in Airy units of the emitted light.
    """

    na: float | None = None
    wavelength: float | None = None
    refractive_index: float | None = None
    modality: Modality | None = None
    pinhole: float | None = None

    def __post_init__(self) -> None:
        for name in ("na", "wavelength", "refractive_index", "pinhole"):
            value = getattr(self, name)
            if value is not None and positive(value) is None:
                raise ValueError(f"{name} must be a positive number or None, not {value!r}")
            object.__setattr__(self, name, positive(value))
        if self.modality not in (*get_args(Modality), None):
            raise ValueError(f"modality must be widefield, confocal or None, not {self.modality!r}")


def stated_optics(
    na: Stated,
    nanometres: Stated,
    index: Stated,
    medium: str | None,
    modality: Modality | None,
    pinhole: Stated = None,
) -> Optics:
    """From a header, where 0 or -1 means unknown, and a medium's name may stand for its index."""
    emission, medium = positive(nanometres), (medium or "").casefold()
    usual = next((n for name, n in _IMMERSIONS.items() if medium.startswith(name)), None)
    wavelength = emission and round(emission / 1000, 12)
    opening = positive(pinhole) if modality == "confocal" else None
    return Optics(positive(na), wavelength, positive(index) or usual, modality, opening)


def positive(value: Stated) -> float | None:
    try:
        number = float(value or 0)
    except ValueError:
        return None
    return number if 0 < number < math.inf else None


def colour_code(stated: str | Sequence[int] | None) -> str | None:
    """#RRGGBB from a name, three bytes, or hexadecimal digits that end so. Black is no colour."""
    if stated is not None and not isinstance(stated, str):
        stated = bytes(map(int, stated)).hex()
    text = (stated or "").strip().casefold().replace("grey", "gray")
    digits = re.fullmatch("#?(?:[0-9a-f]{2})?([0-9a-f]{6})", COLOURS.get(text, text).casefold())
    return f"#{digits[1].upper()}" if digits and int(digits[1], 16) else None


class Channel(NamedTuple):
    """One channel of a `Calibration`."""

    name: str | None = None
    colour: str | None = None
    optics: Optics = Optics()

    def completed_by(self, other: Self) -> "Channel":
        pairs = zip(astuple(self.optics), astuple(other.optics), strict=True)
        optics = Optics(*(own or theirs for own, theirs in pairs))
        return Channel(self.name or other.name, self.colour or other.colour, optics)


def completed(own: Sequence[Channel], stored: Sequence[Channel], count: int) -> list[Channel]:
    """A file's `count` channels, with the gaps filled from those that it had when we wrote it.

    Another program may have dropped or reordered some since, which only their names can tell.
    """
    own = own or [Channel()] * count
    names, before = ([channel.name for channel in channels] for channels in (own, stored))
    if any(names) and any(before) and names != before:
        stored = [stored[before.index(n)] if before.count(n) == 1 else Channel() for n in names]
    if len(stored) != len(own):
        return list(own)
    return [channel.completed_by(other) for channel, other in zip(own, stored, strict=True)]


def channel_count(axes: str, shape: Sequence[int]) -> int:
    return shape[axes.index("C")] if "C" in axes else 1
