"""A preview that follows the brush: the classes in a box around the strokes."""

from collections.abc import Hashable

import numpy as np

from ...engine import SPATIAL, Region, Stack, Strokes, grey_layout, labels_around, seed_image
from ..layers.outputs import LabelOutput
from ..layers.view import Crop
from .preview import Rendered
from .request import Request
from .worker import Stop


class BrushRenderer:
    """It solves the frame in view, and only if its strokes or the settings have changed."""

    def __init__(self) -> None:
        self._last: tuple[Hashable, Rendered] | None = None

    def __call__(self, request: Request, visible: Region, quick: bool, stop: Stop) -> Rendered:
        if request.seeds is None or request.seeds.layer is None:
            raise ValueError("Choose a Labels layer as the strokes.")
        whole, settings = request.subject.stack(), request.settle(stop)
        axes = whole.layout.axes
        frame = [
            slice(None) if a in SPATIAL + "S" else r for a, r in zip(axes, visible, strict=True)
        ]
        image = seed_image(request.seeds.given, request.seeds.layout, whole.lazy)
        image = image[*(r for a, r in zip(axes, frame, strict=True) if a != "S")]
        part = Stack.of(whole.array[*frame], axes, whole.layout.spacing)
        index = (0,) * (len(part.layout.stack_shape) + 1)
        strokes = Strokes.of(np.asarray(grey_layout(part.layout).frames(image)[index]))
        painted = strokes.points.tobytes(), strokes.labels.tobytes()
        key = id(request.subject), settings, str(frame), painted
        if self._last is None or self._last[0] != key or not (quick or self._last[1].final):
            if strokes.lack:
                raise ValueError(strokes.lack)
            labels, box, final = labels_around(
                part, strokes, settings, quick, request.threads, lambda _: stop()
            )
            starts = [(f.start or 0) + (b.start or 0) for f, b in zip(frame, box, strict=True)]
            shown = tuple(slice(start, None) for start in starts)
            output = LabelOutput("labels", labels, settings.to_json())
            self._last = key, Rendered(output, Crop(shown, shown, complete=True), final)
        return self._last[1]
