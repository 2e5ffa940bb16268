"""`napari-pam gui`: a viewer with the docks and something to try them on."""

from pathlib import Path

import napari
from napari.layers import Layer
from qtpy.QtCore import QSize
from qtpy.QtWidgets import QApplication

from ..docking import PLUGIN
from ..files.reader import read_layers
from .energy import EnergyPlot

ROOMY = QSize(1366, 700)


def launch(path: Path | None = None) -> None:
    """Open the viewer, and return when it is closed."""
    open_viewer(path)
    napari.run()


def open_viewer(path: Path | None = None) -> napari.Viewer:
    """A viewer on the image at `path`, or on a sample, with the docks and the plot."""
    layers = [] if path is None else read_layers(str(path))  # a bad file fails before any window
    viewer = napari.Viewer()
    for data, options, kind in layers:
        viewer.add_layer(Layer.create(data, options, kind))
    if path is None:
        viewer.open_sample(PLUGIN, "cells")

    first, denoise = viewer.window.add_plugin_dock_widget(PLUGIN, "Denoise")
    for title in ("Deconvolve", "Mumford-Shah segmentation"):
        viewer.window.add_plugin_dock_widget(PLUGIN, title, tabify=True)
    EnergyPlot.of(viewer)
    # napari's first window is too narrow for an image between two columns of docks.
    window, screen = denoise.window(), denoise.screen().availableSize()
    window.resize(window.size().expandedTo(ROOMY).boundedTo(screen))
    QApplication.processEvents()  # the tabs and the canvas have no size before this
    first.raise_()
    viewer.reset_view()
    return viewer
