"""The record of a format that has no room for it, kept in `<file name>.json`."""

import json
from pathlib import Path

from ..core.schema import parse_json
from .calibration import RECORD_KEY


def path_of(image: Path) -> Path:
    return image.with_name(f"{image.name}.json")


def load(image: Path) -> str | None:
    """The record beside `image`, if there is one. Other programs use this file name too."""
    try:
        content = parse_json(path_of(image).read_bytes())
        return json.dumps(content[RECORD_KEY])
    except (FileNotFoundError, ValueError, KeyError, TypeError):
        return None


def save(image: Path, record: str) -> None:
    content = {RECORD_KEY: json.loads(record)}
    path_of(image).write_text(json.dumps(content, indent=2) + "\n", encoding="utf-8")
