"""The tree of an image's level lines, and the best set of them of which none encloses another.

Points are flooded from the highest down, and are known by their rank in that order. Each heads
the component that it completes, as in the max-tree of Berger, Géraud and others (2007).
"""

import numpy as np

from .jit import kernel

#: The rank of a point that is never flooded.
DRY = np.iinfo(np.int32).max
#: What is summed over a component: its points, the area of its outline, the slope across that,
#: the greatest worth of any outlines within it, and their worth times their height.
SIZE, RIM, FLUX, WORTH, MOMENT = range(5)


@kernel
def flood(
    start: int,
    stop: int,
    height: np.ndarray,
    steps: np.ndarray,
    toll: float,
    foot: float,
    least: float,
    order: np.ndarray,
    rank: np.ndarray,
    links: np.ndarray,
    sums: np.ndarray,
    best: np.ndarray,
) -> None:
    """Flood some ranks of a volume. `order` has the flat index of each, and `rank` is its inverse.

    An outline is worth the size that it encloses, times what its mean slope exceeds `toll` by, to
    a power below 1, so that a cell outweighs its brighter nucleus. Under `least` points it is worth
    little. `best` says whether it is worth more than any set of those within it. `links` gets each
    rank's parent, and a shortcut towards its root. No outline runs along NaN or the border.

    A component is finished once the flood has sunk to `foot` times the height of its outlines,
    if those enclose `least` points. It then joins no other, and what climbs to it is lost to all.
    """
    planes, rows, columns = height.shape
    flat, strides = height.reshape(-1), (rows * columns, columns, 1)
    roots, faces = np.empty(6, np.int32), 1 / steps.astype(np.float64)
    for k in range(start, stop):
        i = order[k]
        z, rest = divmod(i, rows * columns)
        position = (z, *divmod(rest, columns))
        rim, flux, count, steepest, lost = 0.0, 0.0, 0, -np.inf, -1
        for axis in range(int(planes == 1), 3):
            face, stride, at, length = (
                faces[axis],
                strides[axis],
                position[axis],
                height.shape[axis],
            )
            for way in (-1, 1):
                j = np.uintp(i + way * stride)
                if not 0 <= at + way < length or np.isnan(flat[j]):
                    continue
                root, rise = rank[j], (np.float64(flat[j]) - flat[i]) * face
                if root < k:
                    while links[root, 1] != root:
                        links[root, 1] = links[links[root, 1], 1]
                        root = links[root, 1]
                    finished = flat[i] * sums[root, WORTH] < foot * sums[root, MOMENT]
                    if rise > steepest:
                        steepest, lost = rise, root if finished else -1
                    if finished:
                        continue
                    roots[count] = root
                    count += 1
                # A face that comes to lie inside takes back what its other side has added.
                rim += face if root > k else -face
                flux -= rise * face

        links[k, 0], links[k, 1], best[k] = k, k if lost < 0 else lost, False
        if lost >= 0:
            continue
        sums[k, SIZE], sums[k, RIM], sums[k, FLUX], sums[k, WORTH], sums[k, MOMENT] = (
            1,
            rim,
            flux,
            0,
            0,
        )
        for n in range(count):
            if links[roots[n], 1] != k:
                links[roots[n], 0] = links[roots[n], 1] = k
                for column in range(5):
                    sums[k, column] += sums[roots[n], column]
        size, slope = sums[k, SIZE], sums[k, FLUX] / max(sums[k, RIM], 1.0)
        worth = size * max(slope - toll, 0.0) ** 0.8
        if size < least:
            worth *= (size / least) ** 2
        if worth > sums[k, WORTH]:
            best[k], sums[k, WORTH] = True, worth
            sums[k, MOMENT] = worth * flat[i] * (size >= least)


@kernel
def outermost(start: int, stop: int, links: np.ndarray, best: np.ndarray) -> None:
    """Turn some shortcuts into the outermost `best` rank around each, or −1. Go from the last."""
    for k in range(stop - 1, start - 1, -1):
        around = links[links[k, 0], 1] if links[k, 0] != k else -1
        links[k, 1] = k if around < 0 and best[k] else around


@kernel
def place(start: int, stop: int, keys: np.ndarray, places: np.ndarray, order: np.ndarray) -> None:
    """A counting sort: put some indices at their key's next place, unless that key is 0."""
    for i in range(start, stop):
        if keys[i]:
            order[places[keys[i]]] = i
            places[keys[i]] += 1
