"""The kinds of point spread function that settings can hold."""

import base64
import math
import zlib
from collections.abc import Sequence
from dataclasses import dataclass
from functools import lru_cache
from typing import ClassVar, NamedTuple, Self

import numpy as np

from ...core import checks
from ...core.axes import SPATIAL, Layout
from ...core.checks import BadValue
from ...core.schema import Tagged, optional
from .blur import LARGEST, Blur, check_size
from .diffraction import diffraction_pattern

MODALITIES = ("widefield", "confocal")
#: The radius of the Airy disc in pixels. Beyond these limits, the units must be mixed up.
AIRY_PIXELS = 0.02, 60.0
#: The limits of an objective's numbers, well beyond those of any real one.
OPTICAL_LIMITS = {
    "na": (0.001, 2.5),
    "wavelength": (1e-12, 1e12),  # in any unit
    "refractive_index": (1, 2.5),
    "pinhole": (0.01, 100),
}
#: What a `SampledPSF` can record about the array that it was made from.
REMARKS = {
    "wrapped": "had its peak in a corner, as FFT code stores it, and was centred",
    "even": "had its centre between two voxels, and was moved by half a voxel",
    "hot": "had hot pixels, which were removed",
    "order": "is round in Z and Y but not in X. Check that its axes are in the image's order",
}


class Sampling(NamedTuple):
    """The spatial axes of an image, and the voxel size along each."""

    letters: str
    spacing: tuple[float, ...]
    #: The planes on each side of its focus that a kernel need not exceed.
    planes: int | None = None

    @classmethod
    def of(cls, axes: str, spacing: tuple[float, ...], planes: int | None = None) -> "Sampling":
        return cls("".join(letter for letter in axes if letter in SPATIAL), spacing, planes)

    @staticmethod
    def check_order(layout: Layout) -> None:
        """A frame moves an axis of length 1 to the front, where a kernel would not follow."""
        if list(layout.frame_axes) != sorted(layout.frame_axes):
            raise ValueError(
                f"the image of shape {layout.shape} is one point thick along an inner axis: drop "
                "that axis from it and from the PSF"
            )


@dataclass(frozen=True)
class PSF(Tagged):
    """How the light of one point is spread over an image."""

    kind: ClassVar[str]
    tag = "kind"
    kinds: ClassVar[dict[str, type["PSF"]]] = {}

    def __init_subclass__(cls) -> None:
        cls.kinds.setdefault(cls.kind, cls)

    def sampled(self, sampling: Sampling) -> Blur:
        """On the grid of a frame, which has at least two axes."""
        return _sampled(self, sampling)

    def describe(self) -> str:
        return "a given PSF"

    def _blur(self, sampling: Sampling) -> Blur:
        raise NotImplementedError


@lru_cache(maxsize=8)
def _sampled(psf: PSF, sampling: Sampling) -> Blur:
    blur = psf._blur(sampling)
    if blur.kernel.ndim == 1:
        return Blur(blur.kernel[None], blur.profiles and (np.ones(1), *blur.profiles))
    return blur


@dataclass(frozen=True, init=False)
class GaussianPSF(PSF):
    """A Gaussian point spread function.

    Parameters
    ----------
    sigma
        Its standard deviation in the units of `spacing`, or in pixels without one: one number, or
        one for each spatial axis. The full width at half maximum is 2.355 times that.
    """

    kind = "gaussian"

    sigma: tuple[float, ...]

    def __init__(self, sigma: float | Sequence[float]) -> None:
        values = np.array(sigma, object, ndmin=1).tolist()
        widths = tuple(checks.number("sigma", value, zero=True) for value in values)
        if not any(widths):
            raise BadValue("sigma", f"must be positive, not {sigma}")
        object.__setattr__(self, "sigma", widths)

    def describe(self) -> str:
        return f"a Gaussian PSF of σ = {' × '.join(f'{s:g}' for s in self.sigma)}"

    def _blur(self, sampling: Sampling) -> Blur:
        if len(self.sigma) not in (1, len(sampling.letters)):
            raise _other_dimensions(f"has {len(self.sigma)} values of sigma", sampling)
        widths = np.divide(self.sigma, sampling.spacing)
        check_size([8 * width + 1 for width in widths.tolist()])
        if widths.max() < 1 / 8:
            raise ValueError(
                f"the PSF's sigma comes to {widths.max():.3g} voxels. Is it in the units of the "
                f"voxel size, which is {' × '.join(f'{s:.3g}' for s in sampling.spacing)}?"
            )
        return Blur.gaussian(widths.tolist())


@dataclass(frozen=True)
class OpticalPSF(PSF):
    """The point spread function of an ideal objective, from vectorial diffraction theory.

    It needs the image's voxel size. For a 2D image it is the pattern in the focal plane.

    Parameters
    ----------
    na
        The numerical aperture.
    wavelength
        Of the emitted light, in the units of `spacing`: 0.52 for green, if that is in micrometres.
    refractive_index
        Of the immersion medium, and taken to be that of the specimen too: 1 for air, 1.33 for
        water, 1.515 for oil.
    modality
        "widefield" or "confocal".
    pinhole
        The diameter of a confocal pinhole, in Airy units of the emitted light. None means 1.
    """

    kind = "optical"

    na: float
    wavelength: float
    refractive_index: float
    modality: str = "widefield"
    pinhole: float | None = optional(None, since=3)

    def __post_init__(self) -> None:
        checks.choice("modality", self.modality, MODALITIES)
        for name, (low, high) in OPTICAL_LIMITS.items():
            if name != "pinhole" or self.pinhole is not None:
                object.__setattr__(self, name, value := checks.number(name, getattr(self, name)))
                if not low <= value <= high:
                    raise BadValue(name, f"must be between {low:g} and {high:g}, not {value:g}")
        if self.pinhole and self.modality != "confocal":
            raise BadValue("pinhole", "is only for the modality confocal")
        if self.na >= self.refractive_index:
            raise BadValue(
                "na",
                f"must be below the refractive index of the immersion medium, "
                f"{self.refractive_index:g}, not {self.na:g}",
            )

    def describe(self) -> str:
        pinhole = f"pinhole {self.pinhole or 1:.3g} Airy units, " * (self.modality == "confocal")
        return (
            f"a Richards-Wolf {self.modality} PSF (NA {self.na:g}, {pinhole}refractive index "
            f"{self.refractive_index:g}, wavelength {self.wavelength:g} in the voxel size's unit)"
        )

    def _blur(self, sampling: Sampling) -> Blur:
        sizes = dict(zip(sampling.letters, sampling.spacing, strict=True))
        if not (pixels := [size for letter, size in sizes.items() if letter != "Z"]):
            raise ValueError("an optical PSF needs an image with a Y or an X axis")
        for pixel in pixels:
            radius = 0.61 * self.wavelength / self.na / pixel
            if not AIRY_PIXELS[0] <= radius <= AIRY_PIXELS[1]:
                raise ValueError(
                    f"a wavelength of {self.wavelength:g} with a pixel size of {pixel:g} would "
                    f"spread a point over {2 * radius:.3g} pixels. They must be in the same unit: "
                    "is one in nanometres and the other in micrometres?"
                )
        steps = {letter: size / self.wavelength for letter, size in sizes.items()}
        pinhole = (self.pinhole or 1.0) if self.modality == "confocal" else math.inf
        optics = self.na, self.refractive_index, pinhole
        return Blur(diffraction_pattern(*optics, steps, sampling.planes))


@dataclass(frozen=True, repr=False)
class SampledPSF(PSF):
    """A kernel on the image's own grid, as little-endian floats: deflated, then in Base64."""

    kind = "sampled"

    shape: tuple[int, ...]  # odd lengths
    dtype: str
    values: str
    remarks: tuple[str, ...] = optional((), since=3)

    def __post_init__(self) -> None:
        checks.choice("dtype", self.dtype, ("float16", "float32", "float64"))
        for remark in self.remarks:
            checks.choice("remarks", remark, REMARKS)
        if not all(n > 0 and n % 2 for n in self.shape) or math.prod(self.shape) > LARGEST:
            raise BadValue("shape", f"must be the odd lengths of a kernel, not {self.shape}")
        checked_kernel(self._array())

    @classmethod
    def of(cls, kernel: object, remarks: Sequence[str] = ()) -> Self:
        """Exactly this kernel, whose centre is at `shape // 2`."""
        array = checked_kernel(kernel)
        array = array if array.dtype.char in "ef" else array.astype(float)
        array = np.pad(array, [(0, 1 - length % 2) for length in array.shape])
        packed = zlib.compress(array.astype(array.dtype.newbyteorder("<")).tobytes())
        return cls(array.shape, array.dtype.name, base64.b64encode(packed).decode(), tuple(remarks))

    def _array(self) -> np.ndarray:
        dtype = np.dtype(self.dtype).newbyteorder("<")
        most = dtype.itemsize * math.prod(self.shape) + 1
        try:
            raw = zlib.decompressobj().decompress(base64.b64decode(self.values), most)
            return np.frombuffer(raw, dtype).reshape(self.shape)
        except (ValueError, zlib.error):
            raise BadValue("values", f"are damaged, or not of shape {self.shape}") from None

    def _blur(self, sampling: Sampling) -> Blur:
        check_dimensions(self.shape, sampling)
        return Blur(self._array().astype(float))


@dataclass(frozen=True)
class Unstored(PSF):
    """Marks the settings of a run whose operator they could not hold."""

    kind = "unstored"

    fingerprint: str  # Dask tells runs apart by their settings

    def _blur(self, sampling: Sampling) -> Blur:
        raise ValueError(
            "these settings were made with a LinearOperator, which they cannot hold: pass it to "
            "minimize again"
        )


def checked_kernel(kernel: object) -> np.ndarray:
    """`kernel` as an array, if it can be one."""
    if isinstance(kernel, tuple) and kernel and hasattr(kernel[-1], "channel_names"):
        raise TypeError("io.read gives (image, calibration): pass the image alone as the PSF")
    if math.prod(getattr(kernel, "shape", ())) > LARGEST:  # before a lazy array is read
        raise BadValue("psf", f"has more than {LARGEST:,} voxels: crop it to one bead")
    array = np.asarray(kernel)
    if array.dtype.kind == "c":
        raise TypeError("the PSF is complex: pass its intensity, not an amplitude or an OTF")
    if array.dtype.kind not in "biuf" or not array.ndim:
        raise TypeError(
            "the PSF must be an array of real numbers, a GaussianPSF or an OpticalPSF, not "
            + (f"an array of {array.dtype}" if array.ndim else repr(kernel))
        )
    if not np.isfinite(array).all():
        raise BadValue("psf", "is not finite: it holds NaN or infinite values")
    if not array.any():
        reason = "all its values are zero" if array.size else f"its shape is {array.shape}"
        raise BadValue("psf", f"is empty: {reason}")
    return array


def check_dimensions(shape: tuple[int, ...], sampling: Sampling) -> None:
    if len(shape) != len(sampling.letters):
        raise _other_dimensions(f"has {len(shape)} dimensions (shape {shape})", sampling)


def require_voxel_size(psf: object, spacing: Sequence[float] | None) -> None:
    """Only the caller's own argument shows whether a voxel size was given, or taken to be 1."""
    each = psf if isinstance(psf, list | tuple) else [psf]
    if spacing is None and any(isinstance(one, OpticalPSF) for one in each):
        raise ValueError(
            "an optical PSF needs the voxel size of the image: give `spacing`, in the same unit "
            "as the wavelength"
        )


def _other_dimensions(fact: str, sampling: Sampling) -> ValueError:
    letters = sampling.letters
    hint = ". For a 2D PSF, process the image plane by plane" * (len(letters) == 3)
    return ValueError(
        f"the PSF {fact}, but the image has {len(letters)} spatial dimensions ({letters}){hint}"
    )
