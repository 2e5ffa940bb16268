"""Small DICOM files for the tests of the readers and the command line."""

import numpy as np
from pydicom import Dataset, uid


def write_dicom(path, pixels, z=0.0, **elements):
    """Write a CT slice at height `z`; keywords set further elements, or remove them with None."""
    header = Dataset()
    header.SOPClassUID = uid.CTImageStorage
    header.set_pixel_data(np.asarray(pixels, "u2"), "MONOCHROME2", 12)
    defaults = {
        "SeriesInstanceUID": "1.2.3",
        "ImagePositionPatient": [10, 20, z],
        "ImageOrientationPatient": [1, 0, 0, 0, 1, 0],
        "PixelSpacing": [0.5, 0.25],
    }
    for keyword, value in (defaults | elements).items():
        if value is not None:
            setattr(header, keyword, value)
    header.save_as(path, enforce_file_format=True)
