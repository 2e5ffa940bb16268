"""A small U-Net on compiled kernels. `training/` defines the same one in Torch, and fits it.

It works on 2×2 squares of pixels, and at a half and a quarter of that resolution.
"""

from functools import cache
from itertools import count
from pathlib import Path

import numpy as np

from ..core.progress import CancelCheck
from ..core.threads import thread_map
from ..kernels import convolution
from ..kernels.binding import Field, Kernel, bind
from ..kernels.convolution import MIXTURES, ROWS, STRETCH, Finish, Map, Window
from ..kernels.vectors import LANES

#: The sides of a plane must be multiples of this.
STRIDE = 8
_REAL = np.dtype(np.float32)


class _Map:
    """Features of shape (rows, columns, channels), within a border of zeros."""

    def __init__(self, rows: int, columns: int, channels: int) -> None:
        self.rows, self.columns, self.channels = rows, columns, channels
        self.pitch = (columns + STRETCH + 2) * channels
        self.field = _aligned((rows + ROWS + 2) * self.pitch)

    def walk(self, row: int = 0, column: int = 0, stride: int = 1) -> Map:
        first = (row + 1) * self.pitch + (column + 1) * self.channels
        steps = stride * self.pitch, stride * self.channels
        return Map(self.field, first, *steps, self.rows // stride, self.columns // stride)


class Network:
    """One version on planes of one shape. It keeps its maps, so only one thread may call it."""

    def __init__(self, version: str, shape: tuple[int, ...], threads: int) -> None:
        self._version, self._threads, self._weights = version, threads, load_weights(version)
        inputs, rows, columns = shape[0], shape[1] // 2, shape[2] // 2
        self._inputs = _Map(rows, columns, 4 * inputs)
        #: Two maps at each level, which its layers write in turn.
        self._maps = [
            [_Map(rows >> level, columns >> level, len(self._bias(name))) for _ in range(2)]
            for level, name in enumerate(["enter", "down1", "down2"])
        ]

    def __call__(
        self, planes: np.ndarray, conditions: np.ndarray, check: CancelCheck
    ) -> np.ndarray:
        """The correction (Y, X) for contiguous float32 `planes` of shape (inputs, Y, X)."""
        x, hidden = self._inputs, np.maximum(self._affine("conditions", conditions), 0)
        self._run(convolution.fold, x.walk(), Field(planes))
        skips = []
        for level, name in enumerate(["enter", "down1", "down2"]):
            bias = self._bias(name) + self._affine(f"{name}_shift", hidden)
            x = self._blocks(f"encode{level}", self._layer(name, x, level, bias), level, check)
            skips.append(x)
        for level in 1, 0:
            x = self._blocks(f"decode{level}", self._up(x, skips[level], level), level, check)
        x = self._layer("leave", x, 0, np.resize(self._bias("leave"), LANES))
        answer = np.empty(planes.shape[1:], _REAL)
        self._run(convolution.unfold, x.walk(), Field(answer))
        return answer

    def _blocks(self, name: str, x: _Map, level: int, check: CancelCheck) -> _Map:
        """Convolutions that each add their rectified output to their input."""
        for layer in (f"{name}.{k}" for k in count()):
            if f"{layer}.bias" not in self._weights:
                break
            check()
            x = self._layer(layer, x, level, self._bias(layer), residual=True)
        return x

    def _layer(
        self, name: str, x: _Map, level: int, bias: np.ndarray, residual: bool = False
    ) -> _Map:
        out, side = self._other(x, level), self._weights[f"{name}.weight"].shape[-1]
        weights = _tiled(self._version, name, x.channels)
        finish = Finish(Field(bias), 0.0 if residual else -np.inf, residual, x.field)
        if side == 3:
            source = x.walk(-1, -1)
            self._run(convolution.convolve_3x3, out.walk(), source, weights, finish, group=ROWS)
        else:
            source, window = x.walk(0, 0, side), Window(side, side * x.channels, x.pitch)
            self._run(convolution.convolve, out.walk(), source, weights, window, finish)
        return out

    def _up(self, x: _Map, skip: _Map, level: int) -> _Map:
        """Each pixel of `x` adds to two adjacent ones of `skip` in each of two rows."""
        out, name = self._other(skip, level), f"up{level}"
        finish = Finish(Field(np.tile(self._bias(name), 2)), -np.inf, True, skip.field)
        for row in range(2):
            weights = _tiled(self._version, name, x.channels, row)
            arguments = out.walk(row, 0, 2), x.walk(), weights, Window(1, x.channels, 0), finish
            self._run(convolution.convolve, *arguments)
        return out

    def _other(self, x: _Map, level: int) -> _Map:
        return self._maps[level][self._maps[level][0] is x]

    def _bias(self, name: str) -> np.ndarray:
        return self._weights[f"{name}.bias"]

    def _affine(self, name: str, x: np.ndarray) -> np.ndarray:
        return (self._weights[f"{name}.weight"] * x).sum(axis=1) + self._bias(name)

    def _run(self, kernel: Kernel, x: Map, *arguments: object, group: int = 1) -> None:
        """Run a kernel on every group of rows of `x`, in bands if that is worth waking threads."""
        call, rows = bind(kernel, (x, *arguments), _REAL), -(-x.rows // group)
        parts = 4 * self._threads if self._threads > 1 and x.rows * x.columns > 1000 else 1
        bands = [(rows * k // parts, rows * (k + 1) // parts) for k in range(parts)]
        thread_map(lambda band: call(*band), bands, self._threads)


@cache
def load_weights(version: str) -> dict[str, np.ndarray]:
    """The arrays of one version, with the names and shapes that Torch gives them."""
    with np.load(Path(__file__).with_name(f"{version}.npz")) as stored:
        return {key: stored[key].astype(_REAL) for key in stored}


@cache
def _tiled(version: str, layer: str, channels: int, row: int | None = None) -> Field:
    """A layer's weights on its first `channels`, in the order that `convolve` reads them."""
    weights = load_weights(version)[f"{layer}.weight"]
    if row is None:  # (out, in, row, column)
        filters = weights[:, :channels].transpose(0, 2, 3, 1)
        if filters.shape[1] == 3:
            filters = np.einsum("kr,orci->okci", MIXTURES, filters)
        matrix = filters.reshape(len(weights), -1)
    else:  # transposed: (in, out, row, column)
        matrix = weights[:, :, row].T.reshape(-1, channels)
    tiles = np.resize(matrix, (-(-len(matrix) // LANES), LANES, matrix.shape[1]))
    field = _aligned(tiles.size)
    field.values[: tiles.size] = tiles.swapaxes(1, 2).ravel()
    return field


def _aligned(size: int) -> Field:
    """At least so many zeros, from the start of a cache line."""
    memory = np.zeros(size + 16, _REAL)
    return Field(memory[-memory.ctypes.data % 64 // 4 :])
