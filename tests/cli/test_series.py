"""Files that hold several images, and images that take several files."""

from pathlib import Path

import numpy as np
import pytest
from cli_files import results
from ome_sets import write_set
from vendor_files import write_czi, write_nd2

from napari_pam import io

NOISE = np.random.default_rng(0).integers(0, 99, (1, 2, 3, 24, 24, 1), dtype=np.uint16)


def test_every_series_of_a_folder_of_vendor_files(quick):
    Path("in").mkdir()
    write_nd2(Path("in/a.nd2"), NOISE)
    write_czi(Path("in/b.czi"), [(NOISE[0, 0, 0, ..., 0], {})])
    assert "--series must be" in quick("in -o out --series some", status=2)
    quick("in -o out --series all")
    assert results("out") == ["a_series0.ome.tif", "a_series1.ome.tif", "b.ome.tif"]
    assert io.describe("out/a_series1.ome.tif").calibration.optics[0].na == 1.2


@pytest.mark.parametrize("master", [None, "2.ome.tif", "1.companion.ome"])
def test_a_set_is_one_job_and_none_of_its_files_is_overwritten(quick, master):
    write_set(Path(), NOISE[0, 0, ..., 0], master)
    assert "1 done" in quick(". -o out")
    assert "change the input" in quick("0.ome.tif -o 1.ome.tif --overwrite", status=1)
