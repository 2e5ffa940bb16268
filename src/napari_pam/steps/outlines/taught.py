"""An outline network that a user has taught, and the file that holds it."""

import base64
import hashlib
import io
import json
import math
import os
from dataclasses import dataclass, field
from functools import lru_cache
from pathlib import Path
from zipfile import BadZipFile, ZipFile
from zlib import error as ZlibError

import numpy as np

from ... import nn
from ...core import checks
from ...core.checks import BadValue
from ...core.files import drafted
from ...core.schema import from_json, parse_json, to_json
from .appearance import Appearance

#: The weights that ship. Stored settings name theirs, so none is ever changed or removed.
NETWORKS = ("outlines-1",)
FORMAT_VERSION = 1
#: The changes of an array are rounded to multiples of this share of their root mean square, which
#: keeps a network small enough to be stored in settings. Its scores are taken after the rounding.
ROUNDING = 0.8
#: A file that unpacks to more is refused. Ours unpack to under a tenth of this.
MOST_BYTES = 1 << 23


@dataclass(frozen=True)
class Score:
    """How the labels of a network compare with corrected ones."""

    objects: int  # the corrected ones
    found: int  # those that a label matches, with an intersection over union above ½
    wrong: int  # the labels that match none
    overlap: float = 0.0  # the mean intersection over union of those found

    @property
    def mistakes(self) -> int:
        return self.objects - self.found + self.wrong

    @property
    def f1(self) -> float:
        return 2 * self.found / max(self.objects + self.found + self.wrong, 1)


@dataclass(frozen=True)
class Teaching:
    """What a network was taught, and how that went."""

    base: str  # the shipped weights that were fitted further
    labels: str  # "objects" or "cells"
    appearance: Appearance
    objects: int
    #: On the corrected objects that it was not shown at first.
    before: Score
    after: Score
    #: Whether the stain of `appearance` holds for all images. Otherwise each finds its own.
    fixed_stain: bool = False

    def __post_init__(self) -> None:
        checks.choice("base", self.base, NETWORKS)
        checks.choice("labels", self.labels, ("objects", "cells"))


@dataclass(frozen=True)
class Network:
    """What `teach` returns, for `segment(network=…)`. Using it does not need Torch.

    Attributes
    ----------
    teaching
        What it was taught, with its scores `before` and `after`. `summary` puts that in words.
    """

    archive: bytes = field(repr=False)  # the contents of its file
    teaching: Teaching = field(init=False, compare=False)

    def __post_init__(self) -> None:
        object.__setattr__(self, "teaching", _unpacked(self.archive)[0])

    @classmethod
    def of(cls, weights: nn.Network, teaching: Teaching) -> "Network":
        """It holds only how `weights` differ from those that ship, as small whole numbers."""
        base, changes, units = nn.shipped(teaching.base).arrays, [], []
        for name, _ in weights.description.shapes():
            change = weights.arrays[name].astype(np.float32).ravel() - base[name].ravel()
            units.append(max(ROUNDING * np.mean(change**2) ** 0.5, abs(change).max() / 127, 1e-12))
            changes.append(np.rint(change / units[-1]).astype(np.int8))
        text, file = json.dumps({"version": FORMAT_VERSION, **to_json(teaching)}), io.BytesIO()
        scales = np.array(units, np.float32)
        np.savez_compressed(file, teaching=text, changes=np.concatenate(changes), units=scales)
        return cls(file.getvalue())

    @classmethod
    def load(cls, path: str | os.PathLike[str]) -> "Network":
        """Read a file that `save` wrote. It is checked, and nothing in it is unpickled."""
        with open(path, "rb") as file:
            try:
                return cls(file.read(MOST_BYTES))
            except ValueError as error:
                raise ValueError(f"{path} is not a taught network: {error}") from None

    @classmethod
    def given(cls, network: object) -> "Network":
        """A caller's argument: a network, or its file."""
        if isinstance(network, Network):
            return network
        if not isinstance(network, str | os.PathLike):
            raise TypeError(f"network must be a Network, or its file, not {network!r}")
        if isinstance(network, str) and not os.path.exists(network) and not Path(network).suffix:
            choices = ", ".join(map(repr, ("auto", *NETWORKS, None)))
            raise BadValue("network", f"must be one of {choices} or a file, not {network!r}")
        return cls.load(network)

    def save(self, path: str | os.PathLike[str]) -> None:
        """Write it as a NumPy archive (.npz), whole or not at all."""
        with drafted(Path(path)) as draft:
            draft.write_bytes(self.archive)
            draft.replace(path)

    @classmethod
    def from_text(cls, text: str) -> "Network":
        return cls(base64.b64decode(text, validate=True))

    def to_text(self) -> str:
        """Its file in Base64, as settings hold it."""
        return base64.b64encode(self.archive).decode()

    @property
    def name(self) -> str:
        """The same for every copy of it."""
        return f"taught-{hashlib.sha256(self.archive).hexdigest()[:8]}"

    def summary(self) -> str:
        """How well it does on corrected objects that it was not shown."""
        what, before, after = self.teaching.labels, self.teaching.before, self.teaching.after
        learned = f"Learned from {self.teaching.objects} {what}."
        if not np.load(io.BytesIO(self.archive))["changes"].any():
            return f"Nothing was changed: teaching did no better on these {what} than before."
        if not after.objects:
            return f"{learned} These are too few to test it on, so check its outlines."
        test = (
            f"{learned} Of {after.objects} that it was not shown at first, it outlined "
            f"{after.found} rightly and drew {after.wrong} wrong outlines (before: "
            f"{before.found} and {before.wrong})."
        )
        return test + " That is worse, so correct more of them." * (after.f1 < before.f1)


def weights_of(network: str | Network) -> nn.Network:
    """Of a shipped network's name, or of a taught one."""
    return nn.shipped(network) if isinstance(network, str) else _unpacked(network.archive)[1]


@lru_cache(4)
def _unpacked(archive: bytes) -> tuple[Teaching, nn.Network]:
    try:
        with np.lib.npyio.NpzFile(file := io.BytesIO(archive), allow_pickle=False) as stored:
            if sum(entry.file_size for entry in ZipFile(file).infolist()) > MOST_BYTES:
                raise ValueError("it is far too large")
            if missing := {"teaching", "changes", "units"} - set(stored):
                raise BadValue(min(missing), "is missing")
            text, changes, units = (np.asarray(stored[k]) for k in ("teaching", "changes", "units"))
    except (EOFError, BadZipFile, ZlibError, MemoryError, RuntimeError, OSError) as error:
        raise ValueError(f"it is no NumPy archive, or is damaged ({error})") from None
    entry = parse_json(str(text))
    if not isinstance(entry, dict) or entry.pop("version", None) != FORMAT_VERSION:
        raise ValueError("its format is unknown, and may be that of a later napari-pam")
    teaching = from_json(Teaching, entry, "teaching")
    base = nn.shipped(teaching.base)
    shapes = dict(base.description.shapes())
    ends = np.cumsum([math.prod(shape) for shape in shapes.values()])
    kinds = changes.shape, changes.dtype, units.shape, units.dtype
    if kinds != ((ends[-1],), np.int8, ends.shape, np.float32):
        raise ValueError(f"its arrays do not fit {teaching.base}")
    parts = zip(shapes.items(), np.split(changes, ends[:-1]), units, strict=True)
    arrays = {name: base.arrays[name] + unit * x.reshape(shape) for (name, shape), x, unit in parts}
    return teaching, nn.Network(base.description, arrays)
