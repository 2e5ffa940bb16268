"""What programs can rely on: names, arguments, fields and flags, as plain JSON.

`python surface.py > surface_RELEASE.json`, with a release installed, freezes that release's.
"""

import dataclasses
import inspect
import json
import re
from typing import get_args

import typer.main

import napari_pam
from napari_pam import cli, io


def parameters(function):
    return [
        [p.name, p.kind.name, None if p.default is p.empty else repr(p.default)]
        for p in inspect.signature(function).parameters.values()
        if not p.name.startswith("_")
    ]


def names():
    """The parameters of every public callable, and None for any other public attribute."""
    found = {}
    for module in napari_pam, io:
        for name in module.__all__:
            path, value = f"{module.__name__}.{name}", getattr(module, name)
            if isinstance(value, type) and issubclass(value, Exception):
                found[path] = None
                continue
            found[path] = parameters(value)
            if dataclasses.is_dataclass(value):
                for member in {*dir(value), *(field.name for field in dataclasses.fields(value))}:
                    item = getattr(value, member, None)
                    if not member.startswith("_"):
                        found[f"{path}.{member}"] = parameters(item) if callable(item) else None
    return found


def flags():
    """The values, the need and the default of every option of every command."""
    found = {}
    for name, command in typer.main.get_command(cli.app).commands.items():
        declared = inspect.signature(command.callback).parameters
        for option in command.params:
            kind = get_args(declared[option.name].annotation)[0]
            values = sorted(set(re.findall(r"'\w+'|\b(?:int|float|bool|str|Path)\b", str(kind))))
            for spelling in (*option.opts, *option.secondary_opts):
                found[f"{name} {spelling}"] = [values, option.required, repr(option.default)]
    return found


if __name__ == "__main__":
    parts = [
        ",\n".join(f"  {json.dumps(key)}: {json.dumps(found[key])}" for key in sorted(found))
        for found in (names(), flags())
    ]
    print('{{"names": {{\n{}\n}}, "flags": {{\n{}\n}}}}'.format(*parts))
