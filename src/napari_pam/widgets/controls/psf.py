"""The controls that say how an image was blurred."""

from contextlib import suppress
from dataclasses import asdict

import numpy as np
from magicgui.widgets.bases import ValueWidget
from napari import Viewer
from napari.layers import Image, Layer
from qtpy.QtCore import QObject, Signal

from ... import GaussianPSF
from ...engine import MODALITIES, SPATIAL, Bead, optical_psfs
from ...io.units import convert
from ..layers.channels import channels_of
from ..layers.geometry import GUESS, geometry_of
from ..layers.optics import optics_of
from ..layers.subject import Subject
from .fields import Note, Numbers, choice
from .layout import form
from .listing import LayerChoice

OPTICS, LAYER, GAUSSIAN = "optics", "layer", "gaussian"


class PSFPicker(QObject):
    """Shows the rows of one kind of PSF in `form`. `note` says where their values came from."""

    #: The chosen layer has other data now.
    changed = Signal()

    def __init__(self, viewer: Viewer, parent: QObject) -> None:
        QObject.__init__(self, parent)
        self._viewer = viewer
        self._image: Image | None = None
        self._filled: dict[str, object] = {}  # from the image's file
        self._bead: tuple[object, Bead] | None = None

        self.kind = choice(
            "PSF",
            [("from the optics", OPTICS), ("a bead in a layer", LAYER), ("Gaussian", GAUSSIAN)],
            "The point spread function: how the microscope blurs one point. A bead that was "
            "imaged as the specimen was is best.",
        )
        self.modality = choice(
            "Microscope",
            [("choose…", None), *((name, name) for name in MODALITIES)],
            "For a spinning disc, choose confocal.",
            name="modality",
        )
        self.na = Numbers("Aperture", "The numerical aperture, on the objective.", name="na")
        self.wavelength = Numbers(
            "Emission", "Its wavelength in nanometres, or one for each channel.", name="wavelength"
        )
        self.refractive_index = Numbers(
            "Immersion",
            "Its refractive index: 1 for air, 1.33 for water, 1.47 for glycerol, 1.515 for oil.",
            name="refractive_index",
        )
        self.pinhole = Numbers("Pinhole", "If confocal: in Airy units.", name="pinhole")
        self.pinhole.native.setPlaceholderText("the file's, or 1")
        self.layer = choice(
            "Bead", [], "The image of one bead. Its background is removed, and it is centred."
        )
        self.sigma = Numbers(
            "Width σ", "In the unit of the voxel size, or in pixels. One number, or one per axis."
        )
        examples = {self.na: "1.4", self.wavelength: "520, in nm", self.refractive_index: "1.515"}
        for control, example in (examples | {self.sigma: "1.5"}).items():
            control.native.setPlaceholderText(f"such as {example}")
        self._rows: dict[str, list[ValueWidget]] = {
            OPTICS: [self.modality, self.na, self.wavelength, self.refractive_index, self.pinhole],
            LAYER: [self.layer],
            GAUSSIAN: [self.sigma],
        }
        shown = [row for rows in self._rows.values() for row in rows if row is not self.pinhole]
        self.form = form(self.kind, *shown)  # the pinhole goes under Advanced, for lack of room
        self.note = Note()

        self.kind.changed.connect(self._show_rows)
        self._beads = LayerChoice(viewer, self.layer, self, Image, ["data"], _named_as_beads)
        self._beads.changed.connect(self._forget)
        self._show_rows()

    def follow(self, image: Image | None) -> None:
        """Fill in what the file of another image records. What the user typed otherwise stays."""
        if image is self._image:
            return
        self._image = self._beads.excluded = image
        stale, self._filled = self._filled, {} if image is None else _recorded(image)
        for control in self._rows[OPTICS]:
            if control.name in self._filled:
                control.value = self._filled[control.name]
            elif control.name in stale and control.value == stale[control.name]:
                control.value = None if control is self.modality else ""
        self._beads.relist()
        self._show_rows()

    def psf(self, subject: Subject) -> object:
        """The `psf` of `deconvolve`. While nothing changes, each equals the last."""
        geometry = subject.geometry
        if self.kind.value == GAUSSIAN:
            if not (sigmas := self.sigma.numbers()):
                raise ValueError("Fill in the width of the Gaussian.")
            if subject.each_plane and len(sigmas) == 3:
                letters = [letter for letter in geometry.axes if letter in SPATIAL]
                del sigmas[letters.index("Z")]
            return GaussianPSF(sigmas)
        if self.kind.value == LAYER:
            return self._from_layer(subject)
        if empty := [c.label for c in self._rows[OPTICS] if not c.value and c is not self.pinhole]:
            raise ValueError(f"Fill in the optics ({'; '.join(empty)}), or choose another PSF.")
        if geometry.size_origin == GUESS:
            raise ValueError(
                "The optics need the voxel size, which is not known. Give it in µm under Advanced."
            )
        return optical_psfs(
            [asdict(optics) for optics in optics_of(subject.layer)],
            convert(1.0, geometry.unit, "micrometer"),
            na=self.na.number(),
            nanometres=self._wavelengths(subject),
            refractive_index=self.refractive_index.number(),
            modality=self.modality.value,
            pinhole=self.pinhole.number() if self.pinhole.value else None,
        )

    def _wavelengths(self, subject: Subject) -> list[float]:
        """Those of the subject, which may be another channel than the one in the form."""
        layer, given = subject.layer, self.wavelength.numbers()
        if layer is not self._image and self.wavelength.value == self._filled.get("wavelength"):
            if not (own := _recorded(layer).get("wavelength")):
                raise ValueError(f"The file does not give the emission of {layer.name}.")
            return [float(word) for word in str(own).split(",")]
        channels = channels_of(layer, self._viewer.layers)
        if len(given) == len(channels) > 1:
            return [given[channels.index(layer)]]
        return given

    def _from_layer(self, subject: Subject) -> Bead:
        if (layer := self.layer.value) is None:
            raise ValueError("Open the image of a bead as a layer, or choose another PSF.")
        own, unit, spacing = geometry_of(layer), subject.geometry.unit, None
        if own.unit and unit:
            spacing = tuple(convert(size, own.unit, unit) for size in own.spacing)
        state = layer, spacing, own.axes
        if self._bead is None or self._bead[0] != state:
            array = layer.data[0] if layer.multiscale else layer.data
            # A copy, since results keep it for a folder run after its layer is deleted.
            self._bead = state, Bead(np.array(array), spacing, own.axes)
        return self._bead[1]

    def _forget(self) -> None:
        self._bead = None
        self.changed.emit()

    def _show_rows(self) -> None:
        for kind, rows in self._rows.items():
            for row in rows:
                row.visible = kind == self.kind.value
        from_file = bool(self._filled) and self.kind.value == OPTICS
        self.note.say("Optics were filled in from the file." * from_file)


def _named_as_beads(images: list[Layer]) -> list[Layer]:
    return [x for x in images if "psf" in x.name.lower() or "bead" in x.name.lower()]


def _recorded(image: Image) -> dict[str, object]:
    """The values for the rows of optics: those that the image's channels have, and agree on."""
    channels = [asdict(optics) for optics in optics_of(image)]
    values: dict[str, object] = {}
    for name in ("na", "refractive_index", "modality"):
        with suppress(ValueError):
            (value,) = {channel[name] for channel in channels} - {None}
            values[name] = value if name == "modality" else f"{value:g}"
    if channels and all(channel["wavelength"] for channel in channels):
        values["wavelength"] = ", ".join(f"{1000 * c['wavelength']:.4g}" for c in channels)
    return values
