"""Results as layers that sit on their source and look like it."""

import re
import weakref
from collections.abc import Hashable, Sequence
from copy import deepcopy
from dataclasses import dataclass, field
from typing import TYPE_CHECKING, Any, ClassVar

import numpy as np
from napari.layers import Image, Labels, Layer
from napari.utils import Colormap
from napari.utils.colormaps import label_colormap
from napari.utils.events import Event

from ...engine import STROKES, Array, Json
from ...io import Calibration
from ...io.channels import Channel
from .. import versions
from .calibration import CALIBRATION
from .geometry import remember
from .placement import Options, data_to_world, placement, with_leading_axis
from .subject import Subject

if TYPE_CHECKING:
    from .tally import Tally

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
#: About so many letters fit in napari's list of layers.
LONGEST_NAME = 26
#: The class of painted strokes that is left clear in their result, as it would cover the image.
OUTSIDE = 2


def result_name(source: Layer, role: str) -> str:
    return shortened(f"{source.name} {role}")


def shortened(name: str) -> str:
    """A long name of a channel loses that of its file, or lists would cut off all that differs."""
    return re.sub(r"^.+ (?=channel \d)", "", name) if len(name) > LONGEST_NAME else name


def is_result(layer: Layer) -> bool:
    return "settings" in layer.metadata


def is_preview(layer: Layer) -> bool:
    return is_result(layer) and layer.metadata.get(PREVIEW) is True


@dataclass(frozen=True)
class Output:
    """The data for a layer. A worker prepares it, and the main thread calls `layer`."""

    suffix: str
    data: Array
    settings: Json
    visible: bool = field(default=True, kw_only=True)
    #: Of labels as their layer holds them, by which a later run tells if they were edited.
    checksum: Hashable = field(default=None, kw_only=True)
    #: The measurements of labels, which their tracks share.
    tally: "Tally | None" = field(default=None, kw_only=True)
    #: Whether it looks like its source, and is seen in its place.
    stands_in: ClassVar[bool] = True

    def layer(self, subject: Subject, corner: tuple[int, ...] = ()) -> Layer:
        """A new layer, for data that covers the subject from `corner` on."""
        name = result_name(subject.layer, self.suffix)
        data, place = self.placed(subject, corner)
        layer = self._create(data, subject.layer, name=name, visible=self.visible, **place)
        self._describe(layer, subject)
        if getattr(layer, "rgb", False):
            layer.events.thumbnail.connect(_draw_thumbnail)
            layer.events.thumbnail()
        return layer

    def update(self, layer: Layer, subject: Subject) -> bool:
        """Put this in the layer of an earlier run, which keeps its name and look, if it fits."""
        data = self.placed(subject)[0]
        if fits := data.shape == layer.data.shape and self._lies_on(layer, subject):
            layer.data = data
            self._describe(layer, subject)
        return fits

    def _lies_on(self, layer: Layer, subject: Subject) -> bool:
        place = self.placed(subject)[1]
        return place["units"] == layer.units and np.allclose(
            data_to_world(place), data_to_world(placement(layer)), atol=0
        )

    def _describe(self, layer: Layer, subject: Subject) -> None:
        layer.metadata["settings"] = deepcopy(self.settings)
        layer.metadata[CALIBRATION] = self._calibration(subject)
        if layer.data.shape == subject.array.shape and layer.ndim == subject.layer.ndim:
            remember(layer, subject.geometry)

    def placed(self, subject: Subject, corner: tuple[int, ...] = ()) -> tuple[Array, Options]:
        """The data as its layer holds it, and the options that put it in place."""
        return self.data, placement(subject.layer, subject.level, corner)

    def _calibration(self, subject: Subject) -> Calibration:
        """The calibration of the data as its layer holds it, for saving."""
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
class GreyOutput(Output):
    """An output that has no colour axis, whether or not its source has one."""

    stands_in = False

    def _calibration(self, subject: Subject) -> Calibration:
        axes = subject.geometry.axes.replace("S", "")
        if len(axes) > subject.layer.ndim:
            axes = axes[-1] + axes[:-1]
        whole = super()._calibration(subject)
        whole = whole.with_channels([Channel(name) for name in whole.channel_names])
        return whole if axes == whole.axes else whole.select(axes)

    def placed(self, subject: Subject, corner: tuple[int, ...] = ()) -> tuple[Array, Options]:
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
class EdgeOutput(GreyOutput):
    """The edge field itself, shown so that edges glow over whatever lies below."""

    def update(self, layer: Layer, subject: Subject) -> bool:
        if fits := super().update(layer, subject):
            layer.contrast_limits = 0, self._darkness()
        return fits

    def _darkness(self) -> float:
        """The value of s above which nothing glows. At most 12% of the points lie below it."""
        if not isinstance(self.data, np.ndarray):
            return 0.5
        lowest, usual = np.quantile(_some(self.data), [0.12, 0.5])
        return max(min(lowest, 0.7 * usual), 1e-12)

    def _create(self, data: Array, source: Image, **options: Any) -> Layer:
        middle = [(length - 1) // 2 for length in (1, 1, *data.shape)[-3:]]
        layer = Image(
            data,
            rgb=False,
            multiscale=False,
            colormap=GLOW,
            contrast_limits=(0, self._darkness()),
            blending="additive",
            opacity=0.5,
            rendering="minip",
            depiction="plane",  # in 3D its closed surfaces would coat the image
            plane={"position": middle, "normal": (1, 0, 0)},
            **options,
        )
        layer.contrast_limits_range = (0, 1)
        return layer


@dataclass(frozen=True)
class LabelOutput(GreyOutput):
    features: dict[str, np.ndarray] | None = None
    #: Of what was counted within the last run's labels, and is counted within these from now on.
    children: Sequence["Tally"] = ()

    def __post_init__(self) -> None:
        versions.prepare_labels()

    def update(self, layer: Layer, subject: Subject) -> bool:
        if fits := super().update(layer, subject):
            layer.features = self.features
        return fits

    def _describe(self, layer: Layer, subject: Subject) -> None:
        super()._describe(layer, subject)
        for child in self.children:
            child.within = weakref.ref(layer)
        painted = (self.settings.get("labels") or {}).get("method") == STROKES
        if (clear := OUTSIDE * painted) != getattr(layer.colormap, "background_value", clear):
            layer.colormap = label_colormap(49, background_value=clear)

    def _create(self, data: Array, source: Image, **options: Any) -> Layer:
        return Labels(data, multiscale=False, features=self.features, opacity=0.35, **options)


@dataclass(frozen=True)
class ResidualOutput(Output):
    """The input minus the result, in grey about zero."""

    stands_in = False

    def _create(self, data: Array, source: Image, **options: Any) -> Layer:
        reach = 0.0
        if isinstance(data, np.ndarray):
            reach = float(np.quantile(np.nan_to_num(abs(_some(data))), 0.995))
        reach = reach or float(np.ptp(source.contrast_limits)) / 10
        limits = (-reach, reach)
        return Image(data, rgb=source.rgb, multiscale=False, contrast_limits=limits, **options)


def _draw_thumbnail(event: Event) -> None:
    """napari takes floating-point colours to end at 1, and so draws a thumbnail of one colour."""
    layer = event.source
    pixels, (low, high) = versions.thumbnail_pixels(layer), layer.contrast_limits
    step = -(-max(pixels.shape[-3:-1]) // len(layer.thumbnail))
    small = pixels[..., ::step, ::step, :3]
    small = small.max(axis=0) if small.ndim > 3 else small
    colours = np.nan_to_num((small - low) / (high - low)).clip(0, 1)
    with layer.events.thumbnail.blocker(_draw_thumbnail):
        layer.thumbnail = np.dstack([colours, np.full(colours.shape[:2], layer.opacity)])


def _some(array: np.ndarray) -> np.ndarray:
    """A few thousand values from all over `array`."""
    return array.flat[np.random.default_rng(0).integers(array.size, size=4096)]
