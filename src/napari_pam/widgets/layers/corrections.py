"""The parts of label layers that the user has vouched for, kept from one round to the next."""

import weakref
from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any

import numpy as np
from napari import Viewer
from napari.layers import Labels, Layer

from ...engine import SPATIAL, Array, grey_layout
from .subject import Subject
from .tally import tally_of
from .view import visible_region

IN_VIEW, PLANE, WHOLE = "in view", "plane", "whole"


@dataclass(frozen=True)
class Correction:
    """One frame, with −1 in its labels where they are not vouched for."""

    image: Array
    labels: np.ndarray


class Corrections:
    def __init__(self) -> None:
        #: By their image and frame. They outlive a layer that is closed to open the next.
        self._frames: dict[tuple[weakref.ref[Layer], str], Correction] = {}
        #: What all of them have in common, as `teach` takes it.
        self.keywords: dict[str, Any] = {}

    def __iter__(self) -> Iterator[Correction]:
        return iter(self._frames.values())

    def clear(self) -> None:
        self._frames.clear()

    def add(self, viewer: Viewer, subject: Subject, layer: Labels, part: str, cells: bool) -> None:
        """Take that `part` of the frame on screen. It replaces what was known there."""
        stack, seen = subject.stack(), visible_region(viewer, subject)
        layout = stack.layout
        if seen is None:
            raise ValueError("The image is out of view. Show the part that you have corrected.")
        if layer.data.shape != grey_layout(layout).shape:
            raise ValueError("These labels no longer fit the image's axes. Run again.")
        keywords = {"axes": layout.axes, "spacing": layout.spacing, "cells": cells}
        if self._frames and not _alike(keywords, self.keywords):
            raise ValueError(
                "The earlier corrections are of another kind of image, or of label. To start "
                "afresh, press Forget under Advanced."
            )
        hidden = {k + layer.ndim - viewer.dims.ndim for k in viewer.dims.not_displayed}
        frame, known = [], list[slice]()
        for letter, span in zip(layout.axes, seen, strict=True):
            frame.append(slice(None) if letter in SPATIAL + "S" else span)
            if letter != "S":
                narrow = part == IN_VIEW or (part == PLANE and len(known) in hidden)
                known.append(span if letter in SPATIAL and narrow else slice(None))
        grey = tuple(span for a, span in zip(layout.axes, frame, strict=True) if a != "S")
        drawn, key = np.asarray(layer.data[grey]), (weakref.ref(subject.layer), str(frame))
        if (tally := tally_of(layer)) and tally.left_out is not None:  # which is no background
            drawn = np.where((drawn == 0) & (np.asarray(tally.left_out[grey]) > 0), -1, drawn)
        if (tally := tally_of(layer)) and tally.left_out is not None:
            # What the filter leaves out may or may not be an object.
            filtered = (np.asarray(tally.left_out[grey]) > 0) & (drawn == 0)
            drawn = np.where(filtered, -1, drawn.astype(np.int64))
        labels = np.full(drawn.shape, -1, np.int64)
        if key in self._frames and self._frames[key].labels.shape == labels.shape:
            labels = self._frames[key].labels.copy()
        own = drawn[*known].astype(np.int64)
        labels[*known] = np.where(own > 0, own + max(labels.max(), 0), own)  # numbers of their own
        self._frames[key], self.keywords = Correction(stack.array[*frame], labels), keywords


def _alike(a: dict[str, Any], b: dict[str, Any]) -> bool:
    if (a["axes"], a["cells"]) != (b["axes"], b["cells"]):
        return False
    first, second = (np.divide(x["spacing"], min(x["spacing"])) for x in (a, b))
    return bool(np.allclose(first, second, rtol=0.3))
