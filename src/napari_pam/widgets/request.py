"""A snapshot of a dock's controls, which a worker thread can carry out without touching Qt."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from napari.layers import Image

from ..io.calibration import UNNAMED
from ..restore.progress import Callback, planning
from ..restore.replay import replay
from ..restore.result import Result
from ..restore.settings import Settings
from ..restore.stack import Stack
from .geometry import Geometry
from .placement import coarseness
from .worker import Stop

#: From the slider's value to the settings of a run.
Plan = Callable[[float], Settings]


@dataclass(frozen=True, eq=False)
class Subject:
    """The image that a dock works on: one level of a layer."""

    layer: Image
    level: int
    geometry: Geometry  # of this level
    array: Any
    each_plane: bool

    @classmethod
    def of(cls, layer: Image, level: int, geometry: Geometry, each_plane: bool) -> "Subject":
        array = layer.data[level] if layer.multiscale else layer.data
        if not isinstance(array, np.ndarray) and not _understood(array):
            import dask.array

            array = dask.array.from_array(array, name=False)  # such as HDF5: leave it on disk
        sizes = np.array(geometry.sizes)
        sizes[: layer.ndim] *= coarseness(layer, level)
        return cls(layer, level, replace(geometry, sizes=tuple(sizes.tolist())), array, each_plane)

    def stack(self) -> Stack:
        """The array as it is to be solved."""
        solved = self.geometry
        if self.each_plane:
            solved = replace(solved, axes=solved.axes.replace("Z", UNNAMED))
        return Stack.of(self.array, solved.axes, solved.spacing)


@dataclass(frozen=True)
class Request:
    """What Run would do."""

    subject: Subject
    planner: Callable[..., Plan]  # `plan_denoise` or `plan_segment`
    keywords: dict[str, Any]  # for the planner
    amount: float  # strength or detail
    loaded: Settings | None = None  # these replace the three above
    merge: float | None = None
    threads: int | None = None

    def plan(self, stop: Stop) -> Plan:
        """Study the image, which is the slow part of choosing settings."""
        if (loaded := self.loaded) is not None:
            return lambda amount: loaded
        return self.planner(self.subject.stack(), planning(lambda _: stop()), **self.keywords)

    def shares_plan(self, other: "Request") -> bool:
        return replace(other, amount=self.amount, merge=self.merge) == self

    def settings(self, plan: Plan) -> Settings:
        settings = plan(self.amount)
        if self.merge is None or not settings.get("labels"):
            return settings
        return {**settings, "labels": {**settings["labels"], "merge": self.merge}}

    def solve(self, stack: Stack, settings: Settings, callback: Callback) -> Result:
        return replay(
            stack.array,
            settings,
            axes=stack.layout.axes,
            spacing=stack.layout.spacing,
            threads=self.threads,
            callback=callback,
        )


def _understood(array: Any) -> bool:
    return type(array).__module__.partition(".")[0] in ("dask", "xarray", "zarr")
