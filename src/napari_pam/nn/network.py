"""A network's description and weights, and the file that holds both.

All networks are U-Nets of one family. They work on 2×2 squares of pixels, and each further level
halves the resolution. The layers, by the names of their arrays:

    enter, down1, ...   a 3×3 convolution of the inputs, then 2×2 convolutions of stride 2
    encodeL.K           residual blocks, x + relu(3×3 convolution of x), on the way down
    upL                 a transposed 2×2 convolution, which is added to the output of encodeL
    decodeL.K           residual blocks on the way up
    leave               a 1×1 convolution to the outputs
    conditions          a hidden layer on numbers that hold for a whole plane, from which
    enter_shift, ...    linear layers make an offset for each channel of each level

`runner` evaluates them, and `teaching.unet` defines the same in Torch.
"""

import json
import os
from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from functools import cache
from pathlib import Path
from zipfile import BadZipFile
from zlib import error as ZlibError

import numpy as np

from ..core import checks
from ..core.checks import BadValue
from ..core.schema import from_json, to_json


@dataclass(frozen=True)
class Description:
    """All that is needed to run a network, but for its weights."""

    #: Names the code that makes the inputs from an image, such as "refine-1".
    input_version: str
    inputs: int  # planes
    outputs: tuple[str, ...]  # the name of each plane
    widths: tuple[int, ...]  # channels at each level. Multiples of 32 waste no work
    encoder: tuple[int, ...]  # residual blocks at each level
    decoder: tuple[int, ...]  # the same on the way up, so without the coarsest level
    #: Pixels farther than this from an output have a negligible effect on it.
    halo: int
    conditions: int = 0
    hidden: int = 0  # the width of the layer on the conditions

    def __post_init__(self) -> None:
        checks.count("inputs", self.inputs)
        for name in "halo", "conditions":
            checks.count(name, getattr(self, name), least=0)
        checks.count("hidden", self.hidden, least=min(self.conditions, 1))
        for name in "outputs", "widths":
            if not getattr(self, name):
                raise BadValue(name, "must not be empty")
        levels = len(self.widths)
        lists = ("widths", levels, 1), ("encoder", levels, 0), ("decoder", levels - 1, 0)
        for name, length, least in lists:
            if len(getattr(self, name)) != length:
                raise BadValue(name, f"must have {length} entries for {levels} level(s)")
            for k, value in enumerate(getattr(self, name)):
                checks.count(f"{name}[{k}]", value, least=least)

    @property
    def stride(self) -> int:
        """The side of a pixel of the coarsest level. Shifts by multiples of it are exact."""
        return 2 ** len(self.widths)

    def shapes(self) -> Iterator[tuple[str, tuple[int, ...]]]:
        """The name and shape of every array, in Torch's conventions."""
        for layer, shape in self._layers():
            yield f"{layer}.weight", shape
            yield f"{layer}.bias", (shape[1] if layer.startswith("up") else shape[0],)

    def _layers(self) -> Iterator[tuple[str, tuple[int, ...]]]:
        if self.conditions:
            yield "conditions", (self.hidden, self.conditions)
        sources = [(4 * self.inputs, 3, 3), *((width, 2, 2) for width in self.widths)]
        for level, width in enumerate(self.widths):
            yield entrance(level), (width, *sources[level])
            if self.conditions:
                yield f"{entrance(level)}_shift", (width, self.hidden)
            for k in range(self.encoder[level]):
                yield f"encode{level}.{k}", (width, width, 3, 3)
        for level, blocks in enumerate(self.decoder):
            width = self.widths[level]
            yield f"up{level}", (self.widths[level + 1], width, 2, 2)
            for k in range(blocks):
                yield f"decode{level}.{k}", (width, width, 3, 3)
        yield "leave", (4 * len(self.outputs), self.widths[0], 1, 1)


def entrance(level: int) -> str:
    """The name of the layer that leads into a level."""
    return f"down{level}" if level else "enter"


@dataclass(frozen=True, eq=False, repr=False)
class Network:
    """A description, and weights that are checked to match it. They must not change afterwards."""

    description: Description
    arrays: Mapping[str, np.ndarray]

    def __post_init__(self) -> None:
        unused = set(self.arrays)
        for name, shape in self.description.shapes():
            if name not in unused:
                raise BadValue(name, "is missing")
            array = self.arrays[name]
            if array.shape != shape:
                raise BadValue(name, f"must have the shape {shape}, not {array.shape}")
            if array.dtype not in (np.float16, np.float32) or not np.isfinite(array).all():
                raise BadValue(name, "must hold finite float16 or float32 values")
            unused.remove(name)
        if unused:
            raise BadValue(min(unused), "belongs to no layer of the description")

    @classmethod
    def load(cls, path: str | os.PathLike[str]) -> "Network":
        """Read a file that `save` wrote. Nothing in it is unpickled or executed."""
        with open(path, "rb") as file:
            try:
                with np.lib.npyio.NpzFile(file, allow_pickle=False) as stored:
                    arrays = {name: np.asarray(stored[name]) for name in stored}
                if "description" not in arrays:
                    raise BadValue("description", "is missing")
                entry = json.loads(str(arrays.pop("description")))
                return cls(from_json(Description, entry, "description"), arrays)
            except (ValueError, EOFError, BadZipFile, ZlibError) as error:
                raise ValueError(f"{path} is not a usable network file: {error}") from error

    def save(self, path: str | os.PathLike[str]) -> None:
        """Write a NumPy archive of the weights, with the description as JSON text."""
        text = json.dumps(to_json(self.description))
        partial = Path(f"{os.fspath(path)}.partial")
        try:
            with partial.open("wb") as file:
                np.savez_compressed(file, allow_pickle=False, description=text, **self.arrays)
            partial.replace(path)
        finally:
            partial.unlink(missing_ok=True)


@cache
def shipped(name: str) -> Network:
    """One of the networks in this package. Stored settings name them, so none ever changes."""
    return Network.load(Path(__file__).with_name(f"{name}.npz"))
