"""One layer that shows, for the part of the image in view, what Run would give."""

import weakref
from collections.abc import Callable
from dataclasses import replace
from functools import lru_cache, partial
from typing import NamedTuple

import numpy as np
from napari import Viewer
from napari.layers import Layer
from napari.utils.events import Event
from qtpy.QtCore import QObject, Signal

from ... import Result
from ...engine import Cache, Plan, Region, Stack
from .. import versions
from ..events import Listener, delayed, soon
from ..layers.outputs import LOOK, PREVIEW, Output
from ..layers.results import Made, history_of, register
from ..layers.subject import Subject
from ..layers.view import Crop, visible_region
from .request import Request
from .worker import EXPLAINED, Steps, Stop, Worker

#: Changes are gathered for this long before a preview starts.
DEBOUNCE_MS = 20


class Rendered(NamedTuple):
    output: Output
    crop: Crop
    final: bool


#: Called by the worker with a request, the region in view, whether a draft will do, and `Stop`.
Render = Callable[[Request, Region, bool, Stop], Rendered]


class Renderer:
    """The worker's side. It keeps the last plan and the last steps' outputs, for the next call."""

    def __init__(
        self, show: Callable[[Result], Output], budget: int, margins: tuple[int, int]
    ) -> None:
        """`show` picks what to display. At most `budget` points are solved for it."""
        self._show, self._budget, self._margins = show, budget, margins
        self._planned: tuple[Request, Plan] | None = None
        self._cache = Cache()

    def __call__(self, request: Request, visible: Region, quick: bool, stop: Stop) -> Rendered:
        if self._planned is None or not request.shares_plan(self._planned[0]):
            self._planned = request, lru_cache(8)(request.plan(stop))
        settings = request.settings(self._planned[1])
        draft = settings.draft() if quick else None
        settings = draft or settings
        whole = request.subject.stack()
        axes = whole.layout.axes
        crop = Crop.around(visible, whole.layout, settings.recipe(), self._budget, self._margins)

        own = settings
        if "C" in axes:
            own = settings.for_channels(crop.solved[axes.index("C")], whole.layout.channels)
        part = Stack.of(np.asarray(whole.array[crop.solved]), axes, whole.layout.spacing)
        result = request.solve(part, own, lambda _: stop(), crop.solved, self._cache)

        grey = tuple(span for span, letter in zip(crop.trim, axes, strict=True) if letter != "S")
        trimmed = replace(
            result,
            image=result.image[crop.trim],
            edge_field=result.edge_field[grey],
            labels=None if result.labels is None else result.labels[grey],
            settings=settings.to_json(),
        )
        return Rendered(self._show(trimmed), crop, final=draft is None)


class Preview(QObject):
    """Keeps `layer` up to date between `start` and `stop`."""

    #: The layer shows these settings now, and (if True) all of the view.
    updated = Signal(object, bool)
    #: It shows a quick draft, which the real thing will replace.
    drafted = Signal()
    failed = Signal(str)
    #: The user deleted the layer, or its source.
    dismissed = Signal()

    def __init__(self, viewer: Viewer, request: Callable[[], Request], parent: QObject) -> None:
        QObject.__init__(self, parent)
        self.layer: Layer | None = None
        self._viewer, self._request = viewer, request
        self._render: Render | None = None
        self._kind: tuple[Subject, type[Output]] | None = None  # of the layer
        self._source: Layer | None = None
        self._asked: tuple[Request, Region] | None = None
        self._view, self._look = Listener(self._on_view), Listener(self._restyle)
        self._worker = Worker(self, self._fail)
        self._debounce = delayed(self, self._ask, DEBOUNCE_MS)
        viewer.layers.events.removed.connect(self._on_removed)

    def start(self, render: Render) -> None:
        self._render = render
        dims, camera = self._viewer.dims.events, versions.camera(self._viewer).events
        size = versions.canvas_resized(self._viewer)
        self._view.listen([dims.point, dims.order, dims.ndisplay, camera.center, camera.zoom, size])
        self.refresh()

    def stop(self) -> None:
        self._view.listen()
        self._debounce.stop()
        self._clear()
        self._render = self._source = None

    def refresh(self) -> None:
        if self._render is not None:
            self._debounce.start()

    def _on_view(self, event: Event) -> None:
        self.refresh()

    def _ask(self) -> None:
        try:
            request = self._request()
        except EXPLAINED as error:
            self._fail(str(error))
            return
        self._source = request.subject.layer
        visible = visible_region(self._viewer, request.subject)
        if visible is None or self._render is None:
            self._clear()
        elif (request, visible) != self._asked:
            self._asked = request, visible
            self._begin(self._render, request, visible, quick=True)

    def _begin(self, render: Render, request: Request, visible: Region, quick: bool) -> None:
        def show(rendered: Rendered) -> Steps:
            if request.subject.layer not in self._viewer.layers:
                return
            yield from self._display(request.subject, rendered.output, rendered.crop)
            if rendered.final:
                self.updated.emit(rendered.output.settings, rendered.crop.complete)
            else:
                self._begin(render, request, visible, quick=False)
                self.drafted.emit()

        self._worker.start(partial(render, request, visible, quick), show)

    def _display(self, subject: Subject, output: Output, crop: Crop) -> Steps:
        if self.layer is not None and self._kind == (subject, type(output)):
            self.layer.data, place = output.placed(subject, crop.corner)
            self.layer.translate = place["translate"]
            self.layer.metadata["settings"] = output.settings
        else:
            self._remove_layer()
            output = replace(output, suffix=PREVIEW)
            layer = output.layer(subject, crop.corner)
            yield
            self._add_layer(layer, subject, output)
        layers = self._viewer.layers
        if layers[-1] is not self.layer:  # a layer that was added since would hide it
            layers.move(layers.index(self.layer), len(layers))

    def _add_layer(self, layer: Layer, subject: Subject, output: Output) -> None:
        self.layer, self._kind = layer, (subject, type(output))
        layer.metadata[PREVIEW] = True
        history = history_of(subject, self._viewer.layers)
        record = Made(weakref.ref(subject.layer), PREVIEW, history, PREVIEW)
        register(layer, replace(record, stands_in=output.stands_in))
        if output.stands_in:  # it must cover its source, and follow its contrast
            layer.blending, layer.opacity = "translucent_no_depth", 1.0
            self._look.follow(subject.layer, set(LOOK) - {"blending", "opacity"})
        versions.insert_unselected(self._viewer, len(self._viewer.layers), layer)

    def _restyle(self, event: Event) -> None:
        setattr(self.layer, event.type, getattr(event.source, event.type))

    def _on_removed(self, event: Event) -> None:
        if event.value is self.layer:
            self.dismissed.emit()
        elif event.value is self._source:
            self._worker.cancel()
            soon(self, self.dismissed.emit)  # napari may be about to delete the preview too

    def _fail(self, message: str) -> None:
        self._clear()
        self.failed.emit(message)

    def _clear(self) -> None:
        self._worker.cancel()
        self._asked = None
        self._remove_layer()

    def _remove_layer(self) -> None:
        layer, self.layer, self._kind = self.layer, None, None
        self._look.listen()
        if layer in self._viewer.layers:
            self._viewer.layers.remove(layer)
