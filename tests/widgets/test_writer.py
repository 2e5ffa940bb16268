"""Saved results keep what the dock knew about them."""

import numpy as np
import pytest

from napari_pam import io


@pytest.mark.parametrize("ending", [".ome.tif", ".ome.zarr", ".nii.gz"])
def test_results_of_a_hyperstack(user, viewer, squares, tmp_path, ending):
    units = ("um", None, "um", "um")
    io.write(
        tmp_path / "a.tif", squares(5, 2, 40, 48), io.Calibration("ZCYX", (2, 1, 0.5, 0.5), units)
    )
    viewer.open(tmp_path / "a.tif", plugin="napari")
    for name, layer in user.run(user.open("segment")).items():
        layer.save(str(tmp_path / f"{name}{ending}"), plugin="napari-pam")
        data, calibration = io.read(tmp_path / f"{name}{ending}")
        np.testing.assert_array_equal(
            data.transpose([calibration.axes.index(a) for a in "ZCYX"]), layer.data
        )
        assert calibration.spacing == (2, 0.5, 0.5)
        assert calibration.axis("X").unit == "micrometer"
        assert calibration.settings == layer.metadata["settings"]


def test_colour_and_other_layers(user, viewer, squares, tmp_path):
    source = viewer.add_image(np.dstack([squares(40, 48)] * 3), rgb=True, scale=(2, 2))
    layers = {"source": source, **user.run(user.open("denoise"))}
    for name, layer in layers.items():
        layer.save(str(tmp_path / f"{name}.ome.tif"), plugin="napari-pam")
        data, calibration = io.read(tmp_path / f"{name}.ome.tif")
        np.testing.assert_array_equal(data, layer.data)
        assert (calibration.axes, calibration.spacing) == ("YXS"[: data.ndim], (2, 2))
