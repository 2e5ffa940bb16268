"""One file for each frame, in a folder or in a list."""

import numpy as np
import pytest
import tifffile
from dicom_files import write_dicom

from napari_pam import io


def write(path, value, dtype="u2", step=0.5, **fields):
    calibration = io.Calibration("YX", (step, step), ("um", "um"), **fields)
    io.write(path, np.full((4, 6), value, dtype), calibration)


def test_a_folder_is_stacked_in_the_order_of_its_numbers(tmp_path):
    for k in (10, 2, 1):
        write(tmp_path / f"t{k}.ome.tif", k, channel_names=[f"dye {k}"])
    for name in ("._t1.ome.tif", "notes.txt"):
        (tmp_path / name).write_text("not an image")
    found = io.describe(tmp_path)
    assert found.read()[:, 0, 0].tolist() == [1, 2, 10]
    assert found.read(lazy=True)[:0:-1, 0, 0].compute().tolist() == [10, 2]
    assert (found.calibration.axis("X").scale, found.calibration.channel_names) == (0.5, ())
    assert "taken as ZYX" in found.notes[0]
    listed = io.describe([tmp_path / "t10.ome.tif", tmp_path / "t2.ome.tif"], axes="TYX")
    assert listed.read()[:, 0, 0].tolist() == [10, 2]
    write(tmp_path / "new.tif", 0, step=2)
    (tmp_path / "new.tif").replace(tmp_path / "t2.ome.tif")
    with pytest.raises(ValueError, match="changed"):
        listed.read()


@pytest.mark.parametrize("other", [{"dtype": "f4"}, {"step": 2}])
def test_unlike_files_are_not_stacked(tmp_path, other):
    write(tmp_path / "a.tif", 1)
    write(tmp_path / "b.tif", 1, **other)
    with pytest.raises(ValueError, match=r"a\.tif has uint16 YX .* b\.tif has"):
        io.read(tmp_path)


def test_files_with_several_series_are_stacked_series_by_series(tmp_path):
    for k in range(2):
        with tifffile.TiffWriter(tmp_path / f"{k}.tif") as tiff:
            for width in (5, 6):
                tiff.write(np.full((4, width), k, "u1"))
    assert len(io.list_series(tmp_path)) == 2
    assert io.describe(tmp_path, series=1).shape == (2, 4, 6)


def test_listed_dicom_files_are_sorted_by_position(tmp_path):
    for z in range(3):
        write_dicom(tmp_path / f"IM{z}", np.full((4, 6), z), z)
    data, calibration = io.read([tmp_path / "IM2", tmp_path / "IM0"])
    assert (data[:, 0, 0].tolist(), calibration.spacing[0]) == ([0, 2], 2)
