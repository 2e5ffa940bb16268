"""Units of length and time, under the names that OME-Zarr, Pint and napari share."""

from typing import NamedTuple


class Unit(NamedTuple):
    symbol: str  # as in OME-XML
    size: float  # in metres or seconds
    aliases: tuple[str, ...] = ()


UNITS = {
    "picometer": Unit("pm", 1e-12),
    "angstrom": Unit("Å", 1e-10, ("a", "\\u00c5", "\\u212b")),
    "nanometer": Unit("nm", 1e-9),
    # ImageJ writes characters beyond ASCII as Java escapes.
    "micrometer": Unit("µm", 1e-6, ("um", "micron", "\\u00b5m", "\\u03bcm")),
    "millimeter": Unit("mm", 1e-3),
    "centimeter": Unit("cm", 1e-2),
    "inch": Unit("in", 0.0254, ("inches",)),
    "meter": Unit("m", 1.0),
    "nanosecond": Unit("ns", 1e-9),
    "microsecond": Unit("µs", 1e-6, ("us", "usec")),
    "millisecond": Unit("ms", 1e-3, ("msec",)),
    "second": Unit("s", 1.0, ("sec",)),
    "minute": Unit("min", 60.0),
    "hour": Unit("h", 3600.0, ("hr",)),
}

_SPELLINGS = {
    spelling.casefold(): name
    for name, unit in UNITS.items()
    for spelling in (name, name.replace("meter", "metre"), unit.symbol, *unit.aliases)
}


def unit_name(spelling: str | None) -> str | None:
    """The name of a unit as some file spells it; None for pixels and for unknown units."""
    text = str(spelling).strip().casefold()
    return _SPELLINGS.get(text) or _SPELLINGS.get(text.removesuffix("s"))


def convert(value: float, unit: str | None, to: str | None) -> float:
    """`value` in another unit, or unchanged if either unit is unknown."""
    if unit is None or to is None or unit == to:
        return value
    return value * UNITS[unit].size / UNITS[to].size
