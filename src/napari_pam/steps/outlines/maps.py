"""The network's answer for a frame."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import partial
from typing import NamedTuple

import numpy as np
from scipy import ndimage
from scipy.special import expit

from ...core.sampling import robust_range
from ...core.threads import thread_map
from ...nn import Network, Runner, Window, each_window
from ...solver.transform import Scaling, as_real
from ..classical.padding import padding
from . import inputs
from .zooming import as_planes, resampled, zoomed

#: In a frame that is shrunk below COARSE, its own pixels add up to SHARPENING to the log odds.
COARSE, SHARPENING = 0.7, 5.0
#: The network finds no object that is narrower, in zoomed pixels.
NARROWEST = 5.0


class Maps(NamedTuple):
    """float32 arrays of a frame's shape."""

    foreground: np.ndarray  # the log odds of lying in an object; NaN where there is no image
    depth: np.ndarray  # 0 on an object's outline, and 1 at its deepest point
    contact: np.ndarray  # the probability of lying where two objects touch


def scaling_of(frame: np.ndarray) -> Scaling:
    """The range of a frame of shape (colours, ...), from a sample of its points."""
    some = frame.flat[:: frame.size >> 14 | 1]
    return Scaling(*robust_range(as_real(some).astype(np.float64)))


def _without_marks(frame: np.ndarray) -> np.ndarray:
    """With one value far above all others, as of a scale bar, lowered to twice their range."""
    top, bottom = np.fmax.reduce(frame, None), np.fmin.reduce(frame, None)
    second = np.where(frame < top, frame, bottom).max()
    span = second - bottom
    return np.minimum(frame, second + span) if top - second > 10 * span > 0 else frame


def normalised(frame: np.ndarray) -> np.ndarray:
    """A frame's colours as float32 in units of its range, with NaN for missing data and padding."""
    with np.errstate(invalid="ignore", over="ignore"):
        frame = _without_marks(as_real(frame))
        colours = scaling_of(frame).encode(frame).astype(np.float32, copy=False)
    colours[:, ~(np.abs(colours) < 1e9).all(axis=0)] = np.nan  # the features must stay finite
    if (padded := padding(colours.mean(axis=0))) is not None:
        colours[:, padded] = np.nan
    return colours


@dataclass(frozen=True)
class Zoomed:
    """A signal as the network takes it: planes at its scale, with a range of about 0 to 1."""

    planes: np.ndarray
    z_step: float | None  # the distance between the planes of a volume

    def answer(self, run: Runner, cells: bool, z: int, region: tuple[slice, ...]) -> np.ndarray:
        """The network's outputs for a region of one plane."""
        seen = inputs.features(self.planes[:, *region], z, self.z_step)
        return run(seen, inputs.conditions(cells, self.z_step))


@dataclass(frozen=True)
class Predictor:
    """Applies a network to planes or volumes in which what is sought is bright."""

    network: Network
    cells: bool
    steps: tuple[float, ...]
    threads: int
    tell: Callable[..., None]  # is told the share that is done, if known, and cancels by raising

    def predict(self, signal: np.ndarray, zoom: float) -> Maps:
        planes, steps = as_planes(signal, self.steps)
        small, z_step = zoomed(planes, steps, zoom, self.tell)
        seen = Zoomed(inputs.stretched(_without_opposites(small)), z_step)
        outputs = np.empty((3, *small.shape), np.float32)

        def work(window: Window, run: Runner) -> None:
            found = seen.answer(run, self.cells, window.plane[0], window.outer)
            outputs[:, window.plane[0]][:, *window.inner] = found[:3, *window.trim]

        def enlarged(values: np.ndarray) -> np.ndarray:
            full = np.empty_like(signal)
            as_planes(full, self.steps)[0][...] = resampled(values, planes.shape, self.tell)
            return full

        def shrunk(values: np.ndarray) -> np.ndarray:
            shape = len(small), *(-(-length // 2) for length in small.shape[1:])
            return resampled(as_planes(values, self.steps)[0], shape, self.tell)

        each_window(self.network, small.shape, work, threads=self.threads, tell=self.tell)
        expit(outputs[1:], out=outputs[1:])
        foreground, depth, contact = map(enlarged, outputs)
        shrinking = min(np.divide(small.shape, planes.shape))
        if shrinking < COARSE and not self.cells:
            most, coarse = SHARPENING * (1 - float(shrinking)), foreground
            # Twice in a volume, where the network's outline can be several planes out.
            for _ in range(signal.ndim - 1):
                # The points that are surely inside, but not deep within, and those surely outside.
                sides = (foreground > 2) & (depth > 0.25) & (depth < 0.6), foreground < -2
                moments = thread_map(partial(_moments, signal, shrunk), sides, self.threads)
                slope, middle = map(enlarged, _discriminant(*moments))
                change = np.clip(slope * (signal - middle), -most, most)
                foreground = np.where(np.isnan(change), coarse, coarse + change)
        if (missing := np.isnan(signal)).any():  # lone missing points do not cut an object
            foreground[ndimage.grey_opening(missing, (1, 3, 3)[-signal.ndim :])] = np.nan
        return Maps(foreground, depth, contact)

    def with_specks(self, maps: Maps, signal: np.ndarray, zoom: float, width: float) -> Maps:
        """`maps` with the separate objects, down to this `width`, that their `zoom` has hidden."""
        closer = min(2 * NARROWEST / width, 1)
        if zoom * width > NARROWEST or closer < 2 * zoom:
            return maps
        fine = self.predict(signal, closer)
        clumps, count = ndimage.label((fine.foreground > 0) | (maps.foreground > 0))
        specks = (clumps > 0) & ~np.isin(clumps, clumps[maps.depth > 0.5])
        depth, deepest = np.maximum(fine.depth, maps.depth), np.zeros(count + 1, np.float32)
        np.maximum.at(deepest, clumps, depth)
        # The network gives specks low odds. They were asked for, so these are raised.
        odds = 3 * np.maximum(fine.foreground, maps.foreground)
        fine = Maps(odds, depth / deepest[clumps].clip(1e-6), fine.contact)
        return Maps(*(np.where(specks, new, old) for new, old in zip(fine, maps, strict=True)))


def _without_opposites(planes: np.ndarray) -> np.ndarray:
    """With things of the other polarity levelled, if they cover much of a plain ground.

    They would make the network take the image for a negative, in which it finds nothing.
    """
    some = planes.flat[:: planes.size >> 12 | 1]
    low, lower, ground, upper, high = np.percentile(some, [15, 40, 50, 60, 99.5])
    if min(ground - low, high - ground) > max(8 * (upper - lower), 0.3 * (high - low)):
        return np.maximum(planes, ground - 4 * (upper - lower), dtype=planes.dtype)
    return planes


def _moments(
    signal: np.ndarray, shrunk: Callable[[np.ndarray], np.ndarray], side: np.ndarray
) -> np.ndarray:
    """The local mean and variance of the signal on one `side` of the outlines, once `shrunk`."""
    side = side & ~np.isnan(signal)
    values = np.where(side, signal, 0)
    sums = np.array([shrunk(x) for x in (side, values, values**2)])
    sums = ndimage.uniform_filter(sums, (1, min(sums.shape[1], 5), 3, 3))
    mean, square = sums[1:] / np.maximum(sums[0], 1e-3)
    return np.where(sums[0] > 1e-3, [mean, np.maximum(square - mean**2, 0)], np.nan)


def _discriminant(inside: np.ndarray, outside: np.ndarray) -> np.ndarray:
    """The local a and b for which a pixel's value x adds a (x − b) to the log odds of an object.

    In a frame that was shrunk, this puts a crisp outline back where it is, and leaves any other.
    Both are NaN far from any outline.
    """
    (high, first), (low, second) = inside, outside
    step, variance = np.maximum(high - low, 0), (first + second) / 2
    clarity = np.clip(step / np.sqrt(variance + 1e-20) / 2 - 1, 0, 1)  # or noise would fray it
    return np.array([clarity * step / (variance + 0.02 * step**2 + 1e-20), (high + low) / 2])
