"""Saved results keep what the dock knew about them."""

import nibabel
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


def test_a_mirrored_nifti_keeps_its_place_in_every_layer(user, viewer, squares, tmp_path):
    affine = np.array([[-2, 0, 0, 90], [0, 1.6, -1.8, -120], [0, 1.2, 2.4, -70], [0, 0, 0, 1]])
    nibabel.Nifti1Image(squares(5, 40, 48).T, affine).to_filename(tmp_path / "a.nii")
    (source,) = viewer.open(tmp_path / "a.nii", plugin="napari-pam")
    painted = viewer.add_labels(np.ones(source.data.shape, "u1"), scale=source.scale)
    for k, layer in enumerate([source, painted, *user.run(user.open("segment")).values()]):
        layer.save(str(tmp_path / f"{k}.nii.gz"), plugin="napari-pam")
        saved = nibabel.load(tmp_path / f"{k}.nii.gz")
        np.testing.assert_allclose(saved.affine, affine, atol=1e-5)
        np.testing.assert_array_equal(saved.get_fdata().T, layer.data)


def test_a_result_keeps_the_name_optics_and_time_step_of_its_channel(
    user, viewer, squares, tmp_path
):
    optics = (io.Optics(1.2, 0.5, 1.33, "confocal"), io.Optics(1.2, 0.6, 1.33, "confocal"))
    steps = (30, 1, 0.5, 0.5), ("s", None, "um", "um"), (0, 0, 7, 9)
    calibration = io.Calibration("TCYX", *steps, channel_names="ab", optics=optics)
    io.write(tmp_path / "a.ome.tif", squares(2, 2, 40, 48), calibration)
    viewer.open(tmp_path / "a.ome.tif", plugin="napari-pam")
    result = user.run(user.open("denoise"))["denoised"]
    result.save(str(tmp_path / "b.ome.tif"), plugin="napari-pam")
    saved = io.describe(tmp_path / "b.ome.tif").calibration
    assert saved.per_axis == calibration.channel(1).per_axis
    assert (saved.channel_names, saved.optics) == (("b",), optics[1:])
