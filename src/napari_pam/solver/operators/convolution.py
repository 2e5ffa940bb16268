"""Convolution with any kernel, by fast transforms."""

import math
from dataclasses import dataclass
from functools import partial

import numpy as np

from .base import Mapper, Operator, in_turn, slabs


@dataclass(frozen=True)
class _Cosine:
    """An axis along which the kernel is symmetric. The DCT has the mirror built in."""

    axis: int
    length: int

    def spectrum(self, kernel: np.ndarray) -> np.ndarray:
        from scipy import fft

        whole = fft.rfft(_wrapped(kernel, self.axis, 2 * self.length), axis=self.axis)
        return whole.real.take(range(self.length), self.axis)

    def into(self, x: np.ndarray, adjoint: bool) -> np.ndarray:
        from scipy import fft

        return fft.dct(x, axis=self.axis, overwrite_x=True)

    def back(self, x: np.ndarray, adjoint: bool) -> np.ndarray:
        from scipy import fft

        return fft.idct(x, axis=self.axis, overwrite_x=True)


@dataclass(frozen=True)
class _Fourier:
    """Any other axis. It is closed to a circle of `period` points by the mirrors of its ends."""

    axis: int
    length: int
    period: int
    real: bool  # whether what it transforms is real

    def spectrum(self, kernel: np.ndarray) -> np.ndarray:
        return self._transform(_wrapped(kernel, self.axis, self.period))

    def into(self, x: np.ndarray, adjoint: bool) -> np.ndarray:
        if not adjoint and self.period > self.length:
            x = np.concatenate([x, *self._ends(x)], self.axis)
        return self._transform(x)

    def back(self, x: np.ndarray, adjoint: bool) -> np.ndarray:
        from scipy import fft

        circle = (fft.irfft if self.real else fft.ifft)(x, self.period, self.axis, overwrite_x=True)
        cuts = [self.length, (self.length + self.period) // 2]
        x, *mirrors = np.split(circle, cuts, self.axis)
        if adjoint:
            for end, mirror in zip(self._ends(x), mirrors, strict=True):
                end += mirror
        return x

    def _transform(self, x: np.ndarray) -> np.ndarray:
        from scipy import fft

        return (fft.rfft if self.real else fft.fft)(x, self.period, self.axis, overwrite_x=True)

    def _ends(self, x: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Views of the last and the first points, both backwards, that fill the circle."""
        spare, before = self.period - self.length, (slice(None),) * self.axis
        backwards = np.flip(x, self.axis)
        first = self.length - (spare - spare // 2)
        return backwards[*before, : spare // 2], backwards[*before, first:]


class Convolution(Operator):
    """As `scipy.ndimage.convolve(x, kernel, mode="reflect")`, for a kernel of odd lengths.

    An axis is padded only as it is transformed, and cropped as soon as it is back. So no padding
    is transformed along the other axes, which halves the work for a wide kernel.
    """

    def __init__(
        self, kernel: np.ndarray, shape: tuple[int, ...], real: np.dtype, *, mirror: bool = True
    ) -> None:
        """Without `mirror`, the ends of an axis may meet instead: for arrays with a margin."""
        from scipy.fft import next_fast_len

        self._kernel, self._mirror = kernel, mirror
        #: In the order of the way in: the last axis first.
        self._axes: list[_Cosine | _Fourier] = []
        for a, length in reversed(list(enumerate(shape))):
            if np.array_equal(kernel, np.flip(kernel, a)):
                self._axes.append(_Cosine(a, length))
                continue
            first = not any(isinstance(axis, _Fourier) for axis in self._axes)
            # A mirrored line repeats after twice its length, however wide the kernel is.
            period = min(next_fast_len(length + kernel.shape[a] - 1, real=True), 2 * length)
            self._axes.append(_Fourier(a, length, period if mirror else length, first))

        spectrum = kernel.astype(real)
        for axis in sorted(self._axes, key=lambda axis: isinstance(axis, _Fourier)):
            spectrum = axis.spectrum(spectrum)
        self._spectrum = np.ascontiguousarray(spectrum)

    def forward(self, x: np.ndarray, each: Mapper = in_turn) -> np.ndarray:
        return self._apply(x, each, adjoint=False)

    def adjoint(self, y: np.ndarray, each: Mapper = in_turn) -> np.ndarray:
        return self._apply(y, each, adjoint=True)

    def bound(self, weight: np.ndarray, each: Mapper = in_turn) -> np.ndarray:
        """|A|* diag(weight) |A| 1, by the Cauchy-Schwarz inequality on each row."""
        if self._kernel.min() < 0:
            size = Convolution(abs(self._kernel), weight.shape, weight.dtype, mirror=self._mirror)
            return size.bound(weight, each)
        weight *= float(self._kernel.sum())
        return self.adjoint(weight, each)

    def _apply(self, x: np.ndarray, each: Mapper, adjoint: bool) -> np.ndarray:
        *inner, outer = self._axes
        cut = next((axis.axis for axis in inner if isinstance(axis, _Fourier)), None)
        pieces = [x] if cut is None else self._room_in(x, cut)
        cut = cut or 1
        ends = [piece.shape[cut] for piece in pieces[:-1]]

        def into_planes(slab: slice) -> None:
            part = x[slab]
            for axis in inner:
                part = axis.into(part, adjoint)
            for piece, values in zip(pieces, np.split(part, ends, cut), strict=True):
                piece[slab] = values

        def across_planes(piece: np.ndarray, spectrum: np.ndarray, slab: slice) -> None:
            part, factor = outer.into(piece[:, slab], adjoint), spectrum[:, slab]
            part *= factor.conj() if adjoint else factor
            piece[:, slab] = outer.back(part, adjoint)

        def back_from_planes(slab: slice) -> None:
            part = np.concatenate([piece[slab] for piece in pieces], cut)
            for axis in reversed(inner):
                part = axis.back(part, adjoint)
            x[slab] = part

        each(into_planes, slabs(x.shape))
        for piece, spectrum in zip(pieces, np.split(self._spectrum, ends, cut), strict=True):
            if piece.size:
                each(partial(across_planes, piece, spectrum), slabs(piece.shape, 1))
        each(back_from_planes, slabs(x.shape))
        return x

    def _room_in(self, x: np.ndarray, axis: int) -> list[np.ndarray]:
        """Two pieces along an axis, for the spectra of x's planes. The first is x's own memory."""
        whole, dtype = [len(x), *self._spectrum.shape[1:]], self._spectrum.dtype
        planes, first, rest = x.reshape(len(x), -1), whole.copy(), whole.copy()
        line = math.prod(whole[1:]) // whole[axis]
        first[axis] = planes.shape[1] // 2 // line
        rest[axis] -= first[axis]
        reused = planes[:, : 2 * line * first[axis]].view(dtype).reshape(first)
        return [reused, np.empty(rest, dtype)]


def _wrapped(kernel: np.ndarray, axis: int, period: int) -> np.ndarray:
    """The kernel wound round a circle along one axis, with its centre at 0."""
    lines = np.moveaxis(kernel, axis, 0)
    circle = np.zeros((period, *lines.shape[1:]), kernel.dtype)
    for offset, line in enumerate(lines, -(len(lines) // 2)):
        circle[offset % period] += line
    return np.moveaxis(circle, 0, axis)


def power_spectrum(kernel: np.ndarray, shape: tuple[int, ...]) -> np.ndarray:
    """The squared gain of a kernel at each frequency of the cosine transform of some shape."""
    from scipy import fft

    for axis, length in enumerate(shape):
        kernel = _wrapped(kernel, axis, 2 * length)
    return np.square(abs(fft.rfftn(kernel)[tuple(map(slice, shape))]))
