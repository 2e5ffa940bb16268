"""The images that a folder run has finished. A click opens one with its results."""

from collections.abc import Callable, Sequence

from napari import Viewer
from napari.layers import Labels, Layer
from qtpy.QtCore import Qt
from qtpy.QtWidgets import QListWidget, QListWidgetItem

from ...batch.entries import Entry, in_order
from ...batch.jobs import Job
from ...batch.process import Processing
from ...io import describe
from ...io.text import printable
from ..files.reader import LayerData, layers_of
from ..layers.channels import ORIGIN
from ..layers.subject import checksum
from ..running.worker import Worker


class FinishedImages(QListWidget):
    """Each image takes the place of the last one, unless that one's labels were corrected."""

    def __init__(self, viewer: Viewer, complain: Callable[[str], None]) -> None:
        super().__init__()
        self.setToolTip("Click an image to open it with its result.")
        self.setHorizontalScrollBarPolicy(Qt.ScrollBarPolicy.ScrollBarAlwaysOff)
        self._viewer, self.worker = viewer, Worker(self, complain)
        self._jobs: list[Job] = []
        self._opened: list[Layer] = []
        self.itemClicked.connect(self._open)
        self.itemActivated.connect(self._open)
        viewer.layers.events.removed.connect(self._forget_removed)
        self.hide()

    def begin(self, processing: Processing) -> None:
        """A run begins, which may replace the files that are listed."""
        self._processing = processing
        self.offer([], [])

    def offer(self, jobs: Sequence[Job], entries: Sequence[Entry]) -> None:
        """Those `entries` that are results of `jobs`, with the ones to check first."""
        self.clear()
        self._jobs, known = [], {(job.short_name, job.output.name): job for job in jobs}
        for entry, flags in in_order(entries):
            if (job := known.get((entry.file, entry.result))) and not entry.failure:
                self._jobs.append(job)
                facts = ", ".join(filter(None, [entry.counted, *flags]))
                self.addItem(
                    "⚠ " * bool(flags) + printable(entry.file) + f": {facts}" * bool(facts)
                )
        self.setVisible(bool(self._jobs))

    def _open(self, item: QListWidgetItem) -> None:
        job, processing = self._jobs[self.row(item)], self._processing
        results = [processing.outputs(job)[role] for role in processing.labellings or ["image"]]

        def read(stop: object) -> list[LayerData]:
            layers = [*layers_of(describe(job.source, series=job.series), job.series)]
            for path in results:
                for data, options, kind in layers_of(describe(path), None):
                    # A resulting image has its input's name.
                    name = f"{options['name']}{f' ({path.parent.name})' * (kind == 'image')}"
                    layers.append((data, options | {"name": name}, kind))
            return layers

        self.worker.start(read, self._show)

    def _show(self, layers: list[LayerData]) -> None:
        labels = (layer for layer in self._opened if isinstance(layer, Labels))
        if all(checksum(x.data) == x.metadata[ORIGIN].checksum for x in labels):
            for layer in self._opened:
                self._viewer.layers.remove(layer)
        self._opened = [self._viewer.add_layer(Layer.create(*layer)) for layer in layers]
        self._viewer.reset_view()

    def _forget_removed(self) -> None:
        self._opened = [layer for layer in self._opened if layer in self._viewer.layers]
