"""Settings on disk."""

import json
import os
from pathlib import Path

from ..core.files import drafted
from ..core.schema import parse_json
from ..core.types import Json


def load_settings(path: str | os.PathLike[str]) -> Json:
    """Read a settings file in UTF-8, UTF-16 or UTF-32, with or without a byte-order mark."""
    try:
        entry = parse_json(Path(path).read_bytes())  # json detects the encoding
    except ValueError as error:
        raise ValueError(f"{path} is not a settings file, or is damaged: {error}") from None
    if not isinstance(entry, dict):
        raise ValueError(f"{path} is not a settings file: it holds a {type(entry).__name__}")
    return entry


def save_settings(settings: Json, path: str | os.PathLike[str]) -> None:
    """Write a settings file, whole or not at all."""
    with drafted(Path(path)) as draft:
        draft.write_text(json.dumps(settings, indent=2) + "\n", encoding="utf-8")
        draft.replace(path)
