"""Units of length and time, under the names that OME-Zarr, Pint and napari share."""

from typing import NamedTuple


class Unit(NamedTuple):
    symbol: str  # as in OME-XML
    size: float  # in the base unit
    base: str


_PREFIXES = {
    **{"yocto": ("y", -24), "zepto": ("z", -21), "atto": ("a", -18), "femto": ("f", -15)},
    **{"pico": ("p", -12), "nano": ("n", -9), "micro": ("µ", -6), "milli": ("m", -3)},
    **{"centi": ("c", -2), "deci": ("d", -1), "": ("", 0), "hecto": ("h", 2), "kilo": ("k", 3)},
    **{"mega": ("M", 6), "giga": ("G", 9), "tera": ("T", 12), "peta": ("P", 15)},
    **{"exa": ("E", 18), "zetta": ("Z", 21), "yotta": ("Y", 24)},
}
#: All that OME-Zarr lists.
UNITS = {
    **{
        prefix + base: Unit(letter + base[0], float(f"1e{power}"), base)
        for base in ("meter", "second")
        for prefix, (letter, power) in _PREFIXES.items()
    },
    "angstrom": Unit("Å", 1e-10, "meter"),
    "inch": Unit("in", 0.0254, "meter"),
    "foot": Unit("ft", 0.3048, "meter"),
    "yard": Unit("yd", 0.9144, "meter"),
    "mile": Unit("mi", 1609.344, "meter"),
    "parsec": Unit("pc", 3.085677581491367e16, "meter"),
    "minute": Unit("min", 60.0, "second"),
    "hour": Unit("h", 3600.0, "second"),
    "day": Unit("d", 86400.0, "second"),
}
# ImageJ writes characters beyond ASCII as Java escapes.
_ALIASES = {
    "angstrom": ("a", "\\u00c5", "\\u212b"),
    "micrometer": ("um", "micron", "\\u00b5m", "\\u03bcm"),
    "inch": ("inches",),
    "foot": ("feet",),
    "nanosecond": ("nsec",),
    "microsecond": ("us", "usec"),
    "millisecond": ("msec",),
    "second": ("sec",),
    "hour": ("hr",),
}

_SYMBOLS = {unit.symbol: name for name, unit in UNITS.items()}
# In reverse, so that where case is ignored, MM is a millimetre and not a megametre.
_SPELLINGS = {
    spelling.casefold(): name
    for name, unit in reversed(UNITS.items())
    for spelling in (name, name.replace("meter", "metre"), unit.symbol, *_ALIASES.get(name, ()))
}


def unit_name(spelling: str | None) -> str | None:
    """The name of a unit as some file spells it; None for pixels and for unknown units."""
    text = str(spelling).strip()
    loose = text.casefold()
    return _SYMBOLS.get(text) or _SPELLINGS.get(loose) or _SPELLINGS.get(loose.removesuffix("s"))


def convert(value: float, unit: str | None, to: str | None) -> float:
    """`value` in another unit, or unchanged if either is unknown or they measure other things."""
    if unit is None or to is None or unit == to or UNITS[unit].base != UNITS[to].base:
        return value
    return value * UNITS[unit].size / UNITS[to].size
