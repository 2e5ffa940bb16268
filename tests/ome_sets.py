"""OME-TIFF in several files."""

import tifffile


def write_set(folder, planes, master=None):
    """A file for each plane. The XML is in `master`, or else in all of them."""
    links = "".join(
        f'<TiffData FirstZ="{k}" IFD="0"><UUID FileName="{k}.ome.tif">urn:{k}</UUID></TiffData>'
        for k in range(len(planes))
    )
    depth, height, width = planes.shape
    image = (
        f'<Image><Pixels DimensionOrder="XYZCT" SizeX="{width}" SizeY="{height}" SizeZ="{depth}" '
        f'SizeC="1" SizeT="1" PhysicalSizeX="0.5" PhysicalSizeY="0.5" PhysicalSizeZ="2">{links}'
        "</Pixels></Image>"
    )

    def xml(uuid, content):
        return f'<OME xmlns="http://www.openmicroscopy.org/" UUID="urn:{uuid}">{content}</OME>'

    for k, plane in enumerate(planes):
        name = f"{k}.ome.tif"
        content = image if master in (None, name) else f'<BinaryOnly MetadataFile="{master}"/>'
        tifffile.imwrite(folder / name, plane, description=xml(k, content), metadata=None)
    if master and master.endswith(".ome"):
        (folder / master).write_text(xml("set", image))
