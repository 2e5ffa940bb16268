from numpy.testing import assert_array_equal

import napari_pam as pam
from napari_pam import io


def test_only_the_chosen_channels_are_processed(cli, make_image):
    image = make_image("a.ome.tif", "CYX", channel_names=("red", "green"))
    cli("denoise a.ome.tif --channels 1 -o b.ome.tif")
    saved, calibration = io.read("b.ome.tif")
    assert_array_equal(saved.squeeze(), pam.denoise(image[1]).image)
    assert calibration.channel_names == ("green",)
    assert "no channel 2" in cli("denoise a.ome.tif --channels 0,2 -o c.tif", status=1)
    assert "numbers from 0" in cli("denoise a.ome.tif --channels red -o c.tif", status=2)
