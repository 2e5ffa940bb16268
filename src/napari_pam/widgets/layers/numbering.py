"""Labels that are unique over a whole stack, and their table."""

import numpy as np

from ... import Result
from ...engine import Stack, measure, parse_settings
from .outputs import LabelOutput
from .subject import Subject


def label_output(subject: Subject, result: Result) -> LabelOutput:
    """The labels of a run, with their features. Lazy labels stay as they are, and have none."""
    assert result.labels is not None
    if not isinstance(result.labels, np.ndarray):
        return LabelOutput("labels", result.labels, result.settings)
    used = parse_settings(result.settings)
    labels = number_throughout(result.labels, used.axes)
    features = measure(labels, subject.stack().array, used.axes, used.spacing)
    if subject.each_plane:
        features = {{"q": "z"}.get(name, name): column for name, column in features.items()}
    # napari looks a label's row up in the column named "index".
    features = {"index": features["label"], **features}
    return LabelOutput("labels", labels, result.settings, features)


def number_throughout(labels: np.ndarray, axes: str) -> np.ndarray:
    """Labels that go on counting from frame to frame, instead of starting again at 1."""
    layout = Stack.of(labels, axes.replace("S", "")).layout
    if not layout.stack_shape:
        return labels
    labels = labels.copy()
    frames, used = layout.frames(labels), 0
    for index in np.ndindex(layout.stack_shape):
        frame = frames[index]
        np.add(frame, used, out=frame, where=frame > 0)
        used = max(used, int(frame.max()))
    return labels
