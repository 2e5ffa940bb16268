"""Results as layers that sit on their source and look like it."""

from copy import deepcopy
from dataclasses import dataclass
from typing import Any

import numpy as np
from napari.layers import Image, Labels, Layer
from napari.utils import Colormap

from ...engine import Array, Json
from ...io import Calibration
from ...io.channels import Channel
from .calibration import CALIBRATION
from .geometry import remember
from .placement import placement, with_leading_axis
from .subject import Subject

#: The display settings that a result takes from its source.
LOOK = (
    "attenuation",
    "blending",
    "colormap",
    "contrast_limits",
    "custom_interpolation_kernel_2d",
    "depiction",
    "gamma",
    "interpolation2d",
    "interpolation3d",
    "iso_threshold",
    "opacity",
    "projection_mode",
    "rendering",
)
#: The edge field is 0 on an edge, so light goes at the low end, and nothing is added elsewhere.
GLOW = Colormap([[1, 0.8, 0.25, 1], [0.75, 0.3, 0, 1], [0, 0, 0, 1]], name="edge glow")
PREVIEW = "preview"


def is_result(layer: Layer) -> bool:
    return "settings" in layer.metadata


def is_preview(layer: Layer) -> bool:
    return is_result(layer) and layer.metadata.get(PREVIEW) is True


@dataclass(frozen=True)
class Output:
    """The makings of a layer. A worker prepares them, and the main thread calls `layer`."""

    suffix: str
    data: Array
    settings: Json

    def layer(self, subject: Subject, corner: tuple[int, ...] = ()) -> Layer:
        """A new layer, for data that covers the subject from `corner` on."""
        name = f"{subject.layer.name} {self.suffix}"
        metadata = {"settings": deepcopy(self.settings), CALIBRATION: self._calibration(subject)}
        data, place = self.placed(subject, corner)
        layer = self._create(data, subject.layer, name=name, metadata=metadata, **place)
        if data.shape == subject.array.shape and layer.ndim == subject.layer.ndim:
            remember(layer, subject.geometry)
        return layer

    def placed(
        self, subject: Subject, corner: tuple[int, ...] = ()
    ) -> tuple[Array, dict[str, Any]]:
        """The data as its layer holds it, and the options that put it in place."""
        return self.data, placement(subject.layer, subject.level, corner)

    def _calibration(self, subject: Subject) -> Calibration:
        """That of the data as its layer holds it, for saving."""
        return subject.calibration

    def _create(self, data: Array, source: Image, **options: Any) -> Layer:
        look = {name: getattr(source, name) for name in LOOK}
        state = source.as_layer_data_tuple()[1]  # which has copies of the planes
        layer = Image(
            data,
            rgb=source.rgb,
            multiscale=False,
            plane=state["plane"],
            experimental_clipping_planes=state["experimental_clipping_planes"],
            **look,
            **options,
        )
        layer.contrast_limits_range = source.contrast_limits_range
        return layer


@dataclass(frozen=True)
class _Grey(Output):
    """An output that has no colour axis, whether or not its source has one."""

    def _calibration(self, subject: Subject) -> Calibration:
        axes = subject.geometry.axes.replace("S", "")
        if len(axes) > subject.layer.ndim:
            axes = axes[-1] + axes[:-1]
        whole = super()._calibration(subject)
        whole = whole.with_channels([Channel(name) for name in whole.channel_names])
        return whole if axes == whole.axes else whole.select(axes)

    def placed(
        self, subject: Subject, corner: tuple[int, ...] = ()
    ) -> tuple[Array, dict[str, Any]]:
        data, place = super().placed(subject, corner)
        axes = subject.geometry.axes
        if "S" in axes and not (subject.layer.rgb and axes.endswith("S")):
            # napari shows these colours on a slider, so the output must be at each of its steps.
            where = axes.index("S")
            data = np.stack([data] * subject.array.shape[where], axis=where)
        if data.ndim > subject.layer.ndim:
            # napari shows these channels as RGB, and each has an output of its own.
            return data.transpose(-1, *range(data.ndim - 1)), with_leading_axis(place, axes[-1])
        return data, place


@dataclass(frozen=True)
class EdgeOutput(_Grey):
    """The edge field itself, shown so that edges glow over whatever lies below."""

    def _create(self, data: Array, source: Image, **options: Any) -> Layer:
        # Only the clearest edges may glow, or those of a textured image would hide the result.
        dark = 0.5
        if isinstance(data, np.ndarray):
            lowest, usual = np.quantile(_some(data), [0.12, 0.5])
            dark = max(min(lowest, 0.7 * usual), 1e-12)
        layer = Image(
            data,
            rgb=False,
            multiscale=False,
            colormap=GLOW,
            contrast_limits=(0, dark),
            blending="additive",
            opacity=0.5,
            rendering="minip",
            **options,
        )
        layer.contrast_limits_range = (0, 1)
        return layer


@dataclass(frozen=True)
class LabelOutput(_Grey):
    features: dict[str, np.ndarray] | None = None

    def _create(self, data: Array, source: Image, **options: Any) -> Layer:
        return Labels(data, multiscale=False, features=self.features, opacity=0.35, **options)


@dataclass(frozen=True)
class ResidualOutput(Output):
    """What was taken out, in grey about zero. Colour is shown without its alpha."""

    def placed(
        self, subject: Subject, corner: tuple[int, ...] = ()
    ) -> tuple[Array, dict[str, Any]]:
        colour = subject.layer.rgb and subject.geometry.axes.endswith("S")
        data = self.data[..., :3] if colour else self.data
        return data, placement(subject.layer, subject.level, corner)

    def _create(self, data: Array, source: Image, **options: Any) -> Layer:
        reach = 0.0
        if isinstance(data, np.ndarray):
            reach = float(np.quantile(np.nan_to_num(abs(_some(data))), 0.995))
        reach = reach or float(np.ptp(source.contrast_limits)) / 10
        limits = (-reach, reach)
        return Image(data, rgb=source.rgb, multiscale=False, contrast_limits=limits, **options)


def _some(array: np.ndarray) -> np.ndarray:
    """A few thousand values from all over `array`."""
    return array.flat[np.random.default_rng(0).integers(array.size, size=4096)]
