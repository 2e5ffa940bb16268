"""Finding an image inside a frame of padding, which would otherwise pass for its background."""

import numpy as np


def unpadded(source: np.ndarray) -> tuple[slice, ...]:
    """The box that holds the image, in a source of shape (colours, *spatial).

    Padding has the value of a corner, and ends at straight sides along which the values vary.
    Objects on a clean ground have no such sides.
    """
    first = source[0]
    for fill in {first.flat[0], first.flat[-1]}:
        box = _bounds(first, fill)
        sides = [first[box].take(end, axis) for axis, end in _cut_sides(box, first.shape)]
        if sides and all(np.mean(s != fill) > 0.75 and np.unique(s).size > 2 for s in sides):
            return box
    return tuple(slice(0, length) for length in first.shape)


def _bounds(image: np.ndarray, fill: float) -> tuple[slice, ...]:
    """The smallest box outside which everything is `fill`. Only the padding is read."""
    box = []
    for axis, length in enumerate(image.shape):
        layers = np.moveaxis(image, axis, 0)
        start = next((k for k in range(length) if (layers[k] != fill).any()), 0)
        last = next((k for k in reversed(range(length)) if (layers[k] != fill).any()), length - 1)
        box.append(slice(start, last + 1))
    return tuple(box)


def _cut_sides(box: tuple[slice, ...], shape: tuple[int, ...]) -> list[tuple[int, int]]:
    """(axis, 0 or −1) for each side of the box that borders on padding."""
    return [
        (axis, end)
        for axis, (span, length) in enumerate(zip(box, shape, strict=True))
        for end, cut in [(0, span.start > 0), (-1, span.stop < length)]
        if cut
    ]
