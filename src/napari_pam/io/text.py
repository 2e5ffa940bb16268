"""Names from files, made safe for XML, a spreadsheet and a terminal."""

import re

#: Control characters, line separators, bidirectional overrides, and what is no character at all.
_UNPRINTABLE = re.compile(
    r"[\x00-\x1f\x7f-\x9f\u2028-\u202e\u2066-\u2069\ud800-\udfff\ufffe\uffff]"
)


def printable(name: object) -> str:
    """With each control character as its Python escape, and without a C string's padding."""
    return _UNPRINTABLE.sub(lambda match: ascii(match[0])[1:-1], str(name).rstrip("\0"))
