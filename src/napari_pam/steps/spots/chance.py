"""How much the filter's response varies by chance, measured on the frame itself."""

from collections.abc import Callable

import numpy as np

from .filtering import Filtered

#: It is measured at about this many points, in this many bands of brightness.
SAMPLES, BANDS = 1 << 17, 16
#: Surroundings with this many times the response of the calmest tenth hold spots or edges.
CALM = 2.0
#: Noise curves upwards in all directions at a fifth of its points. Below this share there is none.
FEWEST_PITS = 0.03
#: An image without noise counts as having this much, as a share of the highest response.
LEAST_NOISE = 1e-3


def deviations(points: np.ndarray, filtered: Filtered, known: np.ndarray) -> np.ndarray:
    """The standard deviation of the noise in the response, at some `points` (rows of indices).

    A peak gets the noise of its own brightness, or a few photons in the dark would pass for a spot.
    Noise that is correlated, as after denoising, has more power at the size of a spot than its
    finest detail shows. So it is raised until it explains the response in the calm parts.
    """
    usable = np.flatnonzero(known & (filtered.response != 0))  # padding has no noise
    some = usable[:: len(usable) // SAMPLES + 1]
    if len(some) < 4 * BANDS:
        return np.full(len(points), np.inf)
    noise, size = _pixel_noise(filtered, some), np.abs(filtered.response)
    own = noise(filtered.smooth.take(some))
    unrest = filtered.around(size).take(some) / own
    calm = (size.take(some) / own)[unrest <= CALM * np.quantile(unrest.clip(0), 0.1)]
    factor = np.sqrt(np.square(filtered.impulse.response).sum())
    if np.mean(filtered.bend.take(some) < -filtered.elongation.take(some)) > FEWEST_PITS:
        factor = max(factor, 1.4826 * np.median(calm))

    # Mirroring at the border counts the same noise twice.
    shape = np.array(known.shape)
    ends = np.array([points + 0.5, shape - points - 0.5]) / filtered.sigma
    mirrored = np.prod(1 + np.exp(-(ends**2)).sum(axis=0), axis=1, where=shape > 1)
    deviation = factor * np.sqrt(mirrored) * noise(filtered.smooth[*points.T])
    return np.maximum(deviation, LEAST_NOISE * filtered.response.max())


def _pixel_noise(filtered: Filtered, some: np.ndarray) -> Callable[[np.ndarray], np.ndarray]:
    """From a brightness to the finest detail's standard deviation. Its square is a line."""
    bands = np.array_split(some[np.argsort(filtered.smooth.take(some))], BANDS)
    levels = np.array([filtered.smooth.take(band).mean(dtype=float) for band in bands])
    variances = (
        np.array([np.square(filtered.fine.take(band), dtype=float).mean() for band in bands])
        + 1e-16
    )
    weights = 1 / (variances + variances.mean())
    level, variance = (np.average(x, weights=weights) for x in (levels, variances))
    offsets = weights * (levels - level)
    gain = max(np.sum(offsets * variances) / (np.sum(offsets * levels) or 1), 0)
    least = max(variances.min(), variance / 100)
    return lambda brightness: np.sqrt(np.maximum(variance + gain * (brightness - level), least))
