"""OME-TIFF that is spread over several files.

Each file has either the OME-XML of the whole set, or a `BinaryOnly` element that names the file
that has it: another TIFF, or a companion with nothing else in it.
"""

from pathlib import Path
from xml.etree import ElementTree
from xml.etree.ElementTree import Element

import tifffile

from ...errors import BadFile


def open_set(path: Path) -> tifffile.TiffFile:
    """A TIFF, whose series are those of its whole set if it belongs to one."""
    if not _is_companion(path):
        tiff = tifffile.TiffFile(path)
        if tiff.is_scanimage and not tiff.is_bigtiff and tiff.filehandle.size < 2**31:
            # tifffile would work out its pages from the size of the file, and can miss the last.
            tiff.close()
            return tifffile.TiffFile(path, is_scanimage=False)
        if "BinaryOnly" not in (_xml(tiff) or ""):
            return tiff
        tiff.close()
    master, xml = _master(path)
    if not _is_companion(master):
        return tifffile.TiffFile(master)
    named = named_files(ElementTree.fromstring(xml), master)
    if not named:
        raise BadFile(f"{master.name} names no TIFF files")
    first = next(filter(Path.exists, named), None)
    if first is None:
        raise BadFile(f"the files with its pixels, such as {named[0].name}, are missing")
    return tifffile.TiffFile(first, omexml=xml)


def files_of(path: Path) -> frozenset[Path]:
    master, xml = _master(path)
    named = named_files(ElementTree.fromstring(xml), master) if xml else []
    return frozenset(file.resolve() for file in (path, master, *named))


def _is_companion(path: Path) -> bool:
    return path.suffix.lower() in (".ome", ".xml")


def _xml(tiff: tifffile.TiffFile) -> str | None:
    return tiff.ome_metadata if tiff.pages else None


def _own_xml(path: Path) -> str:
    if _is_companion(path):
        return path.read_text("utf-8-sig")
    with tifffile.TiffFile(path) as tiff:
        return _xml(tiff) or ""


def _master(path: Path) -> tuple[Path, str]:
    """The file that describes the set of `path`, and its XML."""
    xml = _own_xml(path)
    link = ElementTree.fromstring(xml).find("{*}BinaryOnly") if xml else None
    if link is None:
        return path, xml
    master = path.parent / link.attrib["MetadataFile"]
    if not master.is_file():
        raise BadFile(f"it is part of a set whose description, {master.name}, is missing")
    return master, _own_xml(master)


def named_files(root: Element, holder: Path, part: Element | None = None) -> list[Path]:
    """The other files with planes of the XML in `holder`, or of a `part` of it.

    A file knows itself by its UUID, as it may have been renamed.
    """
    links = (root if part is None else part).iterfind(".//{*}TiffData/{*}UUID[@FileName]")
    names = (link.attrib["FileName"] for link in links if link.text != root.get("UUID"))
    return [holder.parent / name for name in dict.fromkeys(names)]
