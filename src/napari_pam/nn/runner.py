"""Evaluating a network on the compiled kernels."""

from collections.abc import Sequence
from functools import lru_cache
from typing import NamedTuple

import numpy as np

from ..core.progress import CancelCheck
from ..core.threads import thread_map
from ..kernels import convolution
from ..kernels.binding import Bound, Field, Kernel, bind
from ..kernels.convolution import BATCH, MIXTURES, PIXELS, PRODUCTS, SIDE, Finish, Map, Window
from ..kernels.vectors import LANES
from .network import Network, entrance

_REAL = np.dtype(np.float32)


class _Features:
    """A feature map of shape (rows, columns, channels), within a border of zeros."""

    def __init__(self, rows: int, columns: int, channels: int) -> None:
        self.rows, self.columns, self.channels = rows, columns, channels
        self.pitch = (columns + max(SIDE, PIXELS) + 2) * channels
        self.field = _aligned((rows + SIDE + 2) * self.pitch + LANES)

    def walk(self, row: int = 0, column: int = 0, stride: int = 1, channel: int = 0) -> Map:
        first = (row + 1) * self.pitch + (column + 1) * self.channels + channel
        steps = stride * self.pitch, stride * self.channels
        return Map(self.field, first, *steps, self.rows // stride, self.columns // stride)


class _Call(NamedTuple):
    """A kernel that is bound for each thread, and how many rows or batches it has to do."""

    bound: list[Bound]
    length: int
    arguments: tuple[object, ...]  # these keep the fields alive


class Runner:
    """Applies a network to planes. It reuses its feature maps, so only one thread may call it.

    The work is shared among `threads`, which change no bit of it. `check` is called before each
    layer, and cancels by raising.
    """

    def __init__(
        self, network: Network, threads: int = 1, check: CancelCheck = lambda: None
    ) -> None:
        self._network, self._threads, self._check = network, threads, check
        self._planes: np.ndarray = np.empty(0, _REAL)
        self._outputs: np.ndarray = self._planes
        self._conditions = b""
        self._maps: dict[tuple[int, int, bool], _Features] = {}
        self._calls: list[_Call] = []
        widest = _whole_vectors(max(4 * network.description.inputs, *network.description.widths))
        self._workspaces = [_aligned(PRODUCTS * (BATCH + 1) * widest) for _ in range(threads)]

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
        if padded.shape != self._planes.shape or conditions.tobytes() != self._conditions:
            self._prepare(padded.shape, conditions)
        self._planes[...] = padded
        for call in self._calls:
            self._check()
            _run(call)
        return self._outputs[:, : planes.shape[1], : planes.shape[2]].copy()

    def _prepare(self, shape: tuple[int, ...], conditions: np.ndarray) -> None:
        """List the calls of all layers. They serve for every plane of this kind."""
        description = self._network.description
        if shape != self._planes.shape:
            self._planes, self._maps = np.empty(shape, _REAL), {}
            self._outputs = np.empty((len(description.outputs), *shape[1:]), _REAL)
        self._conditions, self._calls = conditions.tobytes(), []
        x, skips = self._map(0, 4 * shape[0]), []
        self._add(convolution.fold, x.walk(), Field(self._planes))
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
        for k, plane in enumerate(self._outputs):
            self._add(convolution.unfold, x.walk(channel=4 * k), Field(plane))

    def _blocks(self, name: str, count: int, x: _Features, level: int) -> _Features:
        for layer in (f"{name}.{k}" for k in range(count)):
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
            self._add_3x3(out.walk(), x.walk(-1, -1), weights, finish)
        else:
            source, window = x.walk(0, 0, side), Window(side, side * x.channels, x.pitch)
            self._add(convolution.convolve, out.walk(), source, weights, window, finish)
        return out

    def _up(self, x: _Features, skip: _Features, level: int) -> _Features:
        """The transposed convolution of `x`, plus `skip`: the even rows, then the odd ones."""
        out, name = self._map(level, skip.channels, besides=skip), f"up{level}"
        bias = np.tile(_fitted(self._bias(name), out.channels), 2)
        finish = Finish(Field(bias), -np.inf, True, skip.field)
        for row in range(2):
            weights = _tiled(self._network, name, x.channels, out.channels, row)
            arguments = out.walk(row, 0, 2), x.walk(), weights, Window(1, x.channels, 0), finish
            self._add(convolution.convolve, *arguments)
        return out

    def _map(self, level: int, channels: int, besides: _Features | None = None) -> _Features:
        """One of the two maps of this size, which the layers of a level write in turn."""
        second = besides is not None and self._maps.get((level, channels, False)) is besides
        if (key := (level, channels, second)) not in self._maps:
            rows, columns = (length >> level + 1 for length in self._planes.shape[1:])
            self._maps[key] = _Features(rows, columns, channels)
        return self._maps[key]

    def _bias(self, name: str) -> np.ndarray:
        return self._network.arrays[f"{name}.bias"].astype(_REAL)

    def _linear(self, name: str, x: np.ndarray) -> np.ndarray:
        # Not `@`: a BLAS may sum in another order on another number of threads.
        return (self._network.arrays[f"{name}.weight"] * x).sum(axis=1) + self._bias(name)

    def _add(self, kernel: Kernel, x: Map, *arguments: object) -> None:
        """Call `kernel` on every row of `x`."""
        bound = bind(kernel, (x, *arguments), _REAL)
        self._calls.append(_Call([bound] * self._sharers(x), x.rows, (x, *arguments)))

    def _add_3x3(self, out: Map, x: Map, weights: Field, finish: Finish) -> None:
        arguments, run = (out, x, weights, finish), BATCH * _whole_vectors(x.pixel) + LANES
        bound = [
            bind(convolution.convolve_3x3, (*arguments, workspace, run), _REAL)
            for workspace in self._workspaces[: self._sharers(out)]
        ]
        squares = -(-out.rows // SIDE) * -(-out.columns // SIDE)
        self._calls.append(_Call(bound, -(-squares // BATCH), arguments))

    def _sharers(self, x: Map) -> int:
        """The threads that are worth waking for a map."""
        return self._threads if x.rows * x.columns > 1000 else 1


def _run(call: _Call) -> None:
    """Each thread takes bands until none is left."""
    parts = 4 * len(call.bound) if len(call.bound) > 1 else 1
    bands = iter([(call.length * k // parts, call.length * (k + 1) // parts) for k in range(parts)])
    thread_map(lambda bound: [bound(*band) for band in bands], call.bound, len(call.bound))


@lru_cache(256)
def _tiled(network: Network, layer: str, sources: int, targets: int, row: int = -1) -> Field:
    """A layer's weights between so many channels, in the order that the kernels read them."""
    weights = network.arrays[f"{layer}.weight"]
    if row < 0:  # (out, in, row, column)
        filters = _fitted(weights, targets, sources).transpose(0, 2, 3, 1)
        if filters.shape[1] == 3:
            filters = np.einsum("kr,orci->okci", MIXTURES, filters)
            filters = np.einsum("lc,okci->okli", MIXTURES, filters)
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
