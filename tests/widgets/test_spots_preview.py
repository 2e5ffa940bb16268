from images import spotted
from numpy.testing import assert_array_equal

import napari_pam as pam


def test_the_preview_shows_the_spots_that_a_run_finds(user, viewer):
    image = spotted((96, 128), 20)[0]
    viewer.add_image(image)
    dock = user.open("segment")
    dock.labels.value = "spots"
    shown = user.preview(dock).data
    assert shown.max() == 20
    assert_array_equal(shown, pam.segment(image, labels="spots").labels)
