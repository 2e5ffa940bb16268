"""Evaluating a network on the compiled kernels."""

from collections.abc import Sequence
from functools import lru_cache

import numpy as np

from ..core.progress import CancelCheck
from ..core.threads import thread_map
from ..kernels import convolution
from ..kernels.binding import Field, Kernel, bind
from ..kernels.convolution import MIXTURES, PRODUCTS, ROWS, STRETCH, Finish, Map, Window
from ..kernels.vectors import LANES
from .network import Network, entrance

_REAL = np.dtype(np.float32)


class _Features:
    """A feature map of shape (rows, columns, channels), within a border of zeros."""

    def __init__(self, rows: int, columns: int, channels: int) -> None:
        self.rows, self.columns, self.channels = rows, columns, channels
        self.pitch = (columns + STRETCH + 2) * channels
        self.field = _aligned((rows + ROWS + 2) * self.pitch)

    def walk(self, row: int = 0, column: int = 0, stride: int = 1, channel: int = 0) -> Map:
        first = (row + 1) * self.pitch + (column + 1) * self.channels + channel
        steps = stride * self.pitch, stride * self.channels
        return Map(self.field, first, *steps, self.rows // stride, self.columns // stride)


class Runner:
    """Applies a network to planes. It reuses its feature maps, so only one thread may call it.

    The work is shared among `threads`, which change no bit of it. `check` is called before each
    residual block, and cancels by raising.
    """

    def __init__(
        self, network: Network, threads: int = 1, check: CancelCheck = lambda: None
    ) -> None:
        self._network, self._threads, self._check = network, threads, check
        self._shape: tuple[int, ...] = ()
        self._maps: dict[tuple[int, int, bool], _Features] = {}
        self._workspace = _aligned(0)

    def __call__(
        self, planes: np.ndarray, conditions: np.ndarray | Sequence[float] = ()
    ) -> np.ndarray:
        """The outputs (outputs, Y, X) for finite `planes` (inputs, Y, X) of any size.

        Inputs that are left out at the end count as zero, and cost nothing.
        """
        description, conditions = self._network.description, np.asarray(conditions, _REAL)
        if planes.ndim != 3 or not planes.size or len(planes) > description.inputs:
            raise ValueError(
                f"the network takes up to {description.inputs} planes, not the shape {planes.shape}"
            )
        if conditions.shape != (description.conditions,):
            raise ValueError(
                f"the network takes {description.conditions} conditions, not {conditions.size}"
            )
        padding = [(0, 0), *((0, -length % description.stride) for length in planes.shape[1:])]
        padded = np.pad(planes, padding, "reflect") if np.any(padding) else planes
        outputs = self._forward(np.ascontiguousarray(padded, _REAL), conditions)
        return outputs[:, : planes.shape[1], : planes.shape[2]]

    def _forward(self, planes: np.ndarray, conditions: np.ndarray) -> np.ndarray:
        description = self._network.description
        if planes.shape != self._shape:
            self._shape, self._maps = planes.shape, {}
        x, skips = self._map(0, 4 * len(planes)), []
        self._run(convolution.fold, x.walk(), Field(planes))
        for level, blocks in enumerate(description.encoder):
            name = entrance(level)
            bias = self._bias(name)
            if description.conditions:
                hidden = np.maximum(self._linear("conditions", conditions), 0)
                bias = bias + self._linear(f"{name}_shift", hidden)
            x = self._blocks(f"encode{level}", blocks, self._layer(name, x, level, bias), level)
            skips.append(x)
        for level, blocks in reversed(list(enumerate(description.decoder))):
            x = self._blocks(f"decode{level}", blocks, self._up(x, skips[level], level), level)
        x = self._layer("leave", x, 0, self._bias("leave"))
        outputs = np.empty((len(description.outputs), *planes.shape[1:]), _REAL)
        for k, plane in enumerate(outputs):
            self._run(convolution.unfold, x.walk(channel=4 * k), Field(plane))
        return outputs

    def _blocks(self, name: str, count: int, x: _Features, level: int) -> _Features:
        for layer in (f"{name}.{k}" for k in range(count)):
            self._check()
            x = self._layer(layer, x, level, self._bias(layer), residual=True)
        return x

    def _layer(
        self, name: str, x: _Features, level: int, bias: np.ndarray, residual: bool = False
    ) -> _Features:
        out = self._map(level, _whole_vectors(len(bias)), besides=x)
        side = self._network.arrays[f"{name}.weight"].shape[-1]
        weights = _tiled(self._network, name, x.channels, out.channels)
        floor = 0.0 if residual else -np.inf
        finish = Finish(Field(_fitted(bias, out.channels)), floor, residual, x.field)
        if side == 3:
            run = _whole_vectors((STRETCH + 2) * x.channels)
            if self._workspace.values.size < (size := -(-x.rows // ROWS) * PRODUCTS * run):
                self._workspace = _aligned(size)
            arguments = out.walk(), x.walk(-1, -1), weights, finish, self._workspace, run
            self._run(convolution.convolve_3x3, *arguments, group=ROWS)
        else:
            source, window = x.walk(0, 0, side), Window(side, side * x.channels, x.pitch)
            self._run(convolution.convolve, out.walk(), source, weights, window, finish)
        return out

    def _up(self, x: _Features, skip: _Features, level: int) -> _Features:
        """The transposed convolution of `x`, plus `skip`: the even rows, then the odd ones."""
        out, name = self._map(level, skip.channels, besides=skip), f"up{level}"
        bias = np.tile(_fitted(self._bias(name), out.channels), 2)
        finish = Finish(Field(bias), -np.inf, True, skip.field)
        for row in range(2):
            weights = _tiled(self._network, name, x.channels, out.channels, row)
            arguments = out.walk(row, 0, 2), x.walk(), weights, Window(1, x.channels, 0), finish
            self._run(convolution.convolve, *arguments)
        return out

    def _map(self, level: int, channels: int, besides: _Features | None = None) -> _Features:
        """One of the two maps of this size, which the layers of a level write in turn."""
        second = besides is not None and self._maps.get((level, channels, False)) is besides
        if (key := (level, channels, second)) not in self._maps:
            rows, columns = (length >> level + 1 for length in self._shape[1:])
            self._maps[key] = _Features(rows, columns, channels)
        return self._maps[key]

    def _bias(self, name: str) -> np.ndarray:
        return self._network.arrays[f"{name}.bias"].astype(_REAL)

    def _linear(self, name: str, x: np.ndarray) -> np.ndarray:
        # Not `@`: a BLAS may sum in another order on another number of threads.
        return (self._network.arrays[f"{name}.weight"] * x).sum(axis=1) + self._bias(name)

    def _run(self, kernel: Kernel, x: Map, *arguments: object, group: int = 1) -> None:
        """Run a kernel on every group of rows of `x`, in bands if that is worth waking threads."""
        call, rows = bind(kernel, (x, *arguments), _REAL), -(-x.rows // group)
        parts = 4 * self._threads if self._threads > 1 and x.rows * x.columns > 1000 else 1
        bands = [(rows * k // parts, rows * (k + 1) // parts) for k in range(parts)]
        thread_map(lambda band: call(*band), bands, self._threads)


@lru_cache(256)
def _tiled(network: Network, layer: str, sources: int, targets: int, row: int = -1) -> Field:
    """A layer's weights between so many channels, in the order that the kernels read them."""
    weights = network.arrays[f"{layer}.weight"]
    if row < 0:  # (out, in, row, column)
        filters = _fitted(weights, targets, sources).transpose(0, 2, 3, 1)
        if filters.shape[1] == 3:
            filters = np.einsum("kr,orci->okci", MIXTURES, filters)
    else:  # one row of a transposed convolution: (in, out, row, column)
        filters = _fitted(weights, sources, targets)[:, :, row].T.reshape(-1, sources)
    tiles = filters.reshape(len(filters) // LANES, LANES, -1)
    field = _aligned(tiles.size)
    field.values[: tiles.size] = tiles.swapaxes(1, 2).ravel()
    return field


def _fitted(array: np.ndarray, *lengths: int) -> np.ndarray:
    """`array` in float32, with its first axes cut or padded with zeros to these lengths."""
    out = np.zeros((*lengths, *array.shape[len(lengths) :]), _REAL)
    common = tuple(slice(min(pair)) for pair in zip(out.shape, array.shape, strict=True))
    out[common] = array[common]
    return out


def _whole_vectors(count: int) -> int:
    return count + -count % LANES


def _aligned(size: int) -> Field:
    """At least so many zeros, from the start of a cache line."""
    memory = np.zeros(size + 16, _REAL)
    return Field(memory[-memory.ctypes.data % 64 // 4 :])
