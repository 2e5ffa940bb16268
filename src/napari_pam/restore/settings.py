"""The record of a run: plain JSON with a format version, in memory and on disk."""

import json
import os
import uuid
from collections.abc import Mapping
from dataclasses import asdict
from pathlib import Path
from typing import Any

from ..solver import checks
from ..solver.models import MODELS, Model
from ..solver.options import Options
from .axes import Layout

#: Raise this whenever an older release could misread the settings, and migrate in `checked`.
FORMAT_VERSION = 1

Settings = dict[str, Any]


def new_settings(task: str, layout: Layout, options: Options, **details: Any) -> Settings:
    """The settings of one run. `details` must hold `channels`: a list with an entry for each C."""
    settings = {
        "format_version": FORMAT_VERSION,
        "task": task,
        "axes": layout.axes,
        "spacing": layout.spacing,
        "solver": asdict(options),
        **details,
    }
    return checked(settings)


def model_to_json(model: Model) -> dict[str, Any]:
    return {"name": model.name, **asdict(model)}


def model_from_json(entry: Mapping[str, Any]) -> Model:
    parameters = dict(entry)
    return MODELS[checks.choice("the model's name", parameters.pop("name"), MODELS)](**parameters)


def checked(settings: Any) -> Settings:
    """A copy of `settings` in plain JSON types, if this release can read their format."""
    if not isinstance(settings, Mapping):
        raise TypeError(
            f"settings must be a dict, such as Result.settings or json.load gives, not a "
            f"{type(settings).__name__}"
        )
    version = settings.get("format_version")
    if not isinstance(version, int) or version < 1:
        raise ValueError("these are not napari-pam settings: they have no valid format_version")
    if version > FORMAT_VERSION:
        raise ValueError(
            f"these settings have format version {version}, and this napari-pam reads up to "
            f"version {FORMAT_VERSION}: upgrade it to use them"
        )
    try:
        return json.loads(json.dumps(dict(settings), allow_nan=False))
    except (TypeError, ValueError) as error:
        raise ValueError(f"the settings hold a value that is not plain JSON: {error}") from None


def load_settings(path: str | os.PathLike[str]) -> Settings:
    """Read a settings file in UTF-8, UTF-16 or UTF-32, with or without a byte-order mark."""
    try:
        return checked(json.loads(Path(path).read_bytes()))  # json detects the encoding
    except (json.JSONDecodeError, UnicodeDecodeError) as error:
        raise ValueError(f"{path} is not a settings file, or is damaged: {error}") from None
    except (TypeError, ValueError) as error:
        raise ValueError(f"{path}: {error}") from None


def save_settings(settings: Settings, path: str | os.PathLike[str]) -> None:
    """Write a settings file, whole or not at all."""
    text = json.dumps(checked(settings), indent=2) + "\n"
    draft = Path(path).with_name(f".{uuid.uuid4().hex}.tmp")
    try:
        draft.write_text(text, encoding="utf-8")
        draft.replace(path)
    except OSError as error:
        raise OSError(error.errno, error.strerror, os.fspath(path)) from None
    finally:
        draft.unlink(missing_ok=True)
