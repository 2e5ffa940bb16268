"""The file formats, and how to tell them apart.

Each has a module here, imported on first use along with its library. The module has

``describe(path, series) -> Source``
    Reads the header, and checks that the pixels are all there. DICOM's and the folder's also
    take a list of files.

and, if the format can be written,

``arrange(sizes) -> str | None``
    The order in which the format stores axes of these letters and lengths; None if it cannot.
``create(path, layout) -> ContextManager[RawArray | ZarrArray]``
    Starts a file, yields the place for its pixels, and finishes it.
"""

import importlib
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path
from types import ModuleType

import numpy as np

from ..errors import INSTALL_ALL, explaining


@dataclass(frozen=True)
class Format:
    name: str
    module_name: str
    suffixes: tuple[str, ...]
    dtypes: tuple[str, ...] = ()  # those it can be written with
    compression: int = 1  # the most that can be hoped for, when checking the disk
    has_sidecar: bool = False
    instead: str | None = None  # the ending of results, if it cannot be written

    def holds(self, dtype: np.dtype) -> bool:
        return dtype.name in self.dtypes

    def module(self) -> ModuleType:
        try:
            return importlib.import_module(f"{__name__}.{self.module_name}")
        except ModuleNotFoundError as error:
            message = f"{self.name} files need the {error.name} package: {INSTALL_ALL}"
            raise ImportError(message) from error


_SMALL = ("uint8", "int8", "uint16", "int16", "float32")
_OME = (*_SMALL, "uint32", "int32", "float64")
_WIDE = (*_OME, "uint64", "int64")
_ANY = (*_WIDE, "float16", "bool")

TIFF = Format("TIFF", "tiff", (".ome.tif", ".ome.tiff", ".tif", ".tiff", ".btf", ".tf8"), _OME)
ZARR = Format("OME-Zarr", "ome_zarr", (".ome.zarr", ".zarr"), _ANY, compression=10)
NIFTI = Format("NIfTI", "nifti", (".nii", ".nii.gz"), _WIDE)
MRC = Format(
    "MRC",
    "mrc",
    (".mrc", ".mrcs", ".map", ".rec", ".st", ".ali", ".mrc.gz", ".map.gz"),
    (*_SMALL, "float16"),
    has_sidecar=True,
)
NRRD = Format("NRRD", "itk", (".nrrd",), _WIDE, has_sidecar=True)
META = Format("MetaImage", "itk", (".mha",), _WIDE, has_sidecar=True)
DETACHED = Format("NHDR, MHD", "itk", (".nhdr", ".mhd"), instead=".nrrd")
PNG = Format("PNG", "picture", (".png",), ("uint8", "uint16"), has_sidecar=True)
JPEG = Format("JPEG", "picture", (".jpg", ".jpeg"), instead=".png")
NPY = Format("NPY", "npy", (".npy",), _ANY, has_sidecar=True)
DICOM = Format("DICOM", "dicom", (".dcm", ".dicom", ".ima"), instead=".nii.gz")
CZI = Format("CZI", "czi", (".czi",), instead=".ome.tif")
ND2 = Format("ND2", "nd2", (".nd2",), instead=".ome.tif")
LIF = Format("LIF", "lif", (".lif",), instead=".ome.tif")
COMPANION = Format("OME companion", "tiff", (".companion.ome",), instead=".ome.tif")
_INSTRUMENTS = (".lsm", ".stk", ".svs", ".ndpi", ".qptiff")
DIALECT = Format("LSM, STK, SVS, NDPI, QPTIFF", "tiff", _INSTRUMENTS, instead=".ome.tif")
FORMATS = (
    *(TIFF, ZARR, NIFTI, MRC, PNG, JPEG, NPY, DICOM, CZI, ND2, LIF, DIALECT, COMPANION),
    *(NRRD, META, DETACHED),
)
FOLDER = Format("Stacked", "folder", ())


def split_name(path: Path) -> tuple[str, str]:
    """A file's stem and its format's ending, such as ".ome.tif"; "" for an unknown ending."""
    endings = [s for kind in FORMATS for s in kind.suffixes if path.name.lower().endswith(s)]
    suffix = max(endings, key=len, default="")
    return path.name[: len(path.name) - len(suffix)], suffix


def by_name(path: Path) -> Format | None:
    suffix = split_name(path)[1]
    return next((kind for kind in FORMATS if suffix in kind.suffixes), None)


def identify(path: Path) -> Format | None:
    """The format of a file or folder, if it is one image that we know."""
    if not path.is_dir():
        return by_name(path) or (DICOM if is_dicom(path) else None)
    if is_zarr(path) or by_name(path) is ZARR:
        return ZARR
    return DICOM if any(map(is_dicom, path.iterdir())) else None


def for_reading(*paths: Path) -> Format:
    """The format of a file or folder, or the one that stacks several files."""
    if len(paths) != 1:
        if not paths:
            raise ValueError("there are no files to read")
        return DICOM if {*map(for_reading, paths)} == {DICOM} else FOLDER
    (path,) = paths
    if kind := identify(path):
        return kind
    if path.is_dir() and files_of(path):
        return FOLDER
    names = ", ".join(kind.name for kind in FORMATS)
    verb = "holds no images in" if path.is_dir() else "is none of"
    raise ValueError(
        f"cannot read {path}: it {verb} {names}. "
        "If another napari plugin can open it, the docks work on that plugin's layer"
    )


def for_writing(path: Path) -> Format:
    kind = by_name(path)
    if kind and kind.dtypes:
        return kind
    endings = ".tif, .ome.tif, .ome.zarr, .nii, .nii.gz, .nrrd, .mha, .mrc, .png or .npy"
    raise ValueError(f"cannot write {path}: the name must end in {endings}")


def files_of(path: Path) -> frozenset[Path]:
    """All the files that are read when `path` is. A Zarr store counts as one."""
    with suppress(ValueError, OSError), explaining(path):  # reading it will say what is wrong
        if path.is_dir() and not is_zarr(path):
            inside = [file for file in path.iterdir() if not file.name.startswith(".")]
            return frozenset(filter(is_dicom, inside)) or frozenset(filter(by_name, inside))
        if by_name(path) in (TIFF, COMPANION):  # an OME-TIFF may be one of a set
            return TIFF.module().files_of(path)
    return frozenset([path])


def zarr_format(path: Path) -> int | None:
    marks = {"zarr.json": 3, ".zgroup": 2, ".zarray": 2}
    return next((version for name, version in marks.items() if (path / name).is_file()), None)


def is_zarr(path: Path) -> bool:
    return zarr_format(path) is not None


def is_dicom(path: Path) -> bool:
    """Scanners often write no ending, so DICOM is known by the mark after its preamble."""
    if not path.is_file() or path.name.startswith(".") or path.name.upper() == "DICOMDIR":
        return False
    if kind := by_name(path):
        return kind is DICOM
    with path.open("rb") as file:
        return file.read(132)[128:] == b"DICM"
