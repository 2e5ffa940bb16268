"""All that differs between the versions of napari that the plugin runs on."""

import re
from functools import cache
from typing import TYPE_CHECKING

import napari
import numpy as np

if TYPE_CHECKING:
    from napari import Viewer
    from napari.components import Camera
    from napari.layers import Image, Layer
    from napari.utils.events import EventEmitter
    from pint import Unit
    from qtpy.QtOpenGLWidgets import QOpenGLWidget
    from vispy.scene import VisualNode

OLDEST = (0, 6, 6)


def require(version: str) -> None:
    if tuple(map(int, re.findall(r"\d+", version)[:3])) < OLDEST:
        raise ImportError(
            f"napari-pam needs napari {'.'.join(map(str, OLDEST))} or later, and this is "
            f"{version}. Upgrade it with: pip install --upgrade napari"
        )


require(napari.__version__)


def camera(viewer: "Viewer") -> "Camera":
    return viewer.scene.camera if hasattr(viewer, "scene") else viewer.camera


def canvas_size(viewer: "Viewer") -> tuple[int, int]:
    """The height and the width, which were private before 0.9."""
    return viewer.canvas.size if hasattr(viewer, "canvas") else bare(viewer)._canvas_size


def canvas_resized(viewer: "Viewer") -> "EventEmitter":
    """Before 0.9 this is vispy's emitter, whose callbacks must take the event."""
    if hasattr(viewer, "canvas"):
        return viewer.canvas.events.size
    return bare(viewer).window._qt_viewer.canvas.events.resize


def world_units(viewer: "Viewer") -> "tuple[Unit, ...] | None":
    """The units in which all layers are drawn. Before 0.7, each was drawn in its own."""
    return getattr(viewer.layers, "units", None)


def canvas_widget(viewer: "Viewer") -> "QOpenGLWidget":
    """No version has a public way to this, or to the next three."""
    return bare(viewer).window._qt_viewer.canvas.native


def visual(viewer: "Viewer", layer: "Layer") -> "VisualNode":
    return bare(viewer).window._qt_viewer.canvas.layer_to_visual[layer].node


def thumbnail_pixels(layer: "Image") -> np.ndarray:
    """The slice in view, from which napari draws a layer's thumbnail."""
    return np.asarray(layer._slice.thumbnail.raw)


def has_auto_contrast(layer: "Image") -> bool:
    """Whether its limits follow the slice in view, which was private in 0.6."""
    return bool(
        layer.auto_contrast if hasattr(layer, "auto_contrast") else layer._keep_auto_contrast
    )


def is_drawn_in_3d(layer: "Layer") -> bool:
    return bool(layer._slice_input.ndisplay == 3)


def insert_unselected(viewer: "Viewer", index: int, layer: "Layer") -> None:
    """Add a layer without selecting it, since showing a layer's controls is slow."""
    layers = bare(viewer).layers
    usual, layers._activate_on_insert = layers._activate_on_insert, False
    try:
        layers.insert(index, layer)
    finally:
        layers._activate_on_insert = usual


@cache
def prepare_labels() -> None:
    """Compile in a worker what would block the interface when the first Labels layer is made.

    napari's kernel is compiled and not run: it is parallel, and two threads in it may abort.
    """
    from napari.utils.colormaps import _accelerated_cmap
    from numba import int32, int64, types, uint8
    from vispy.visuals.line.dash_atlas import DashAtlas

    DashAtlas()  # it caches its patterns
    kernel = getattr(_accelerated_cmap, "_zero_preserving_modulo_inner_loop", None)
    if kernel is not None and hasattr(kernel, "compile"):
        for ndim in 1, 2, 3:
            labels, texture = (types.Array(kind, ndim, "C") for kind in (int32, uint8))
            kernel.compile((labels, int64, int64, texture))


@cache
def prepare_shapes() -> None:
    """The same for the first line in a Shapes layer, whose kernels are serial."""
    napari.layers.Shapes([[(0, 0), (0, 1)]], shape_type="line").interaction_box(0)


def bare(viewer: "Viewer"):  # type: ignore[no-untyped-def]  # its type is another version's
    """Without napari's proxy for plugins, which warns of private names and wraps each layer."""
    return getattr(viewer, "__wrapped__", viewer)


def unbox_brush(viewer: napari.Viewer) -> None:
    """napari 0.9 leaves the box behind its brush circle on the canvas, which can crash OpenGL."""
    overlays = getattr(getattr(viewer, "canvas", None), "overlays", None)
    circle = getattr(overlays, "_brush_circle", None)
    if circle is not None and hasattr(circle, "box"):
        circle.box = False
