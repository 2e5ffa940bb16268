"""Small JPEG pictures of results. Planes are (Y, X, colours). Pillow is imported late."""

from collections.abc import Sequence
from io import BytesIO

import numpy as np

Pair = tuple[np.ndarray, np.ndarray]

#: The longer side of a picture of one panel, and of each of several.
ALONE, SHARED = 360, 240
#: With this many bytes a picture, the report of a thousand images stays under 30 MB.
MOST_BYTES = 17_000
OUTLINE = np.array([255, 130, 0])
GAP = 4


def outlined(pairs: Sequence[Pair]) -> bytes:
    """Each image with the outlines of its labels."""
    side, panels = ALONE if len(pairs) == 1 else SHARED, []
    for image, labels in pairs:
        panel = _resized(_displayed(image, image), side, smooth=True)
        # A label that is smaller than the picture's pixels keeps an outline this way too.
        labels = labels if max(labels.shape) > side else _resized(labels.astype("f"), side)
        around = np.pad(labels, ((1, 1), (1, 1), (0, 0)), "edge")
        beside = around[:-2, 1:-1], around[2:, 1:-1], around[1:-1, :-2], around[1:-1, 2:]
        lines = np.any([labels > other for other in beside], axis=0).astype("f")
        cover = (_resized(lines, side, smooth=True) * max(labels.shape) / side).clip(max=1)
        panels.append(panel + cover * (OUTLINE - panel))
    return _encoded(panels)


def before_and_after(pairs: Sequence[Pair]) -> bytes:
    """Both with one contrast. Pixels are picked and not averaged, which would hide the noise."""
    return _encoded([_resized(_displayed(x, pair[0]), SHARED) for pair in pairs for x in pair])


def _displayed(plane: np.ndarray, like: np.ndarray) -> np.ndarray:
    """From 0 to 255 over the range of `like`, without its extremes."""
    known = like[np.isfinite(like)].astype(float)
    low, high = np.quantile(known, [0.001, 0.999]) if known.size else (0, 1)
    scaled = np.nan_to_num((plane.astype(float) - low) / (high - low or 1)).clip(0, 1)
    colours = scaled if scaled.shape[2] == 3 else scaled.mean(axis=2, keepdims=True).repeat(3, 2)
    return 255 * colours.astype("f")


def _resized(plane: np.ndarray, side: int, smooth: bool = False) -> np.ndarray:
    from PIL import Image

    size = [max(round(side * n / max(plane.shape[:2])), 1) for n in plane.shape[1::-1]]
    method = Image.Resampling.BILINEAR if smooth else Image.Resampling.NEAREST
    colours = (Image.fromarray(colour) for colour in np.moveaxis(plane, 2, 0))
    return np.dstack([np.asarray(colour.resize((size[0], size[1]), method)) for colour in colours])


def _encoded(panels: Sequence[np.ndarray]) -> bytes:
    """In two columns, at the best quality and size that fit."""
    from PIL import Image

    height, width = np.max([panel.shape[:2] for panel in panels], axis=0) + GAP
    size = int(min(len(panels), 2) * width - GAP), int(-(-len(panels) // 2) * height - GAP)
    sheet = Image.new("RGB", size, "white")
    for k, panel in enumerate(panels):
        sheet.paste(Image.fromarray(panel.astype(np.uint8)), (k % 2 * width, k // 2 * height))
    while True:
        for quality in 80, 60, 40:
            sheet.save(file := BytesIO(), "JPEG", quality=quality, subsampling=0)
            if file.tell() <= MOST_BYTES:
                return file.getvalue()
        smaller = max(round(0.8 * sheet.width), 1), max(round(0.8 * sheet.height), 1)
        sheet = sheet.resize(smaller, Image.Resampling.NEAREST)
