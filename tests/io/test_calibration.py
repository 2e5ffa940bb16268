import json

import numpy as np
import pytest

from napari_pam.io import Calibration
from napari_pam.io.units import unit_name


@pytest.mark.parametrize(
    ("spelling", "name"),
    [
        ("\\u00B5m", "micrometer"),
        ("µm", "micrometer"),
        ("μm", "micrometer"),
        ("Microns", "micrometer"),
        ("millimetre", "millimeter"),
        ("ms", "millisecond"),
        ("m", "meter"),
        ("Å", "angstrom"),
        ("pixel", None),
        (None, None),
    ],
)
def test_units_are_known_however_they_are_spelled(spelling, name):
    assert unit_name(spelling) == name


def test_spacing_is_spatial_and_in_one_unit():
    calibration = Calibration("TZCYX", (9, 2, 1, 500, 500), ("s", "um", None, "nm", "nm"))
    assert calibration.spacing == pytest.approx((2000, 500, 500))


def test_spacing_of_a_file_that_lacks_some_or_all_of_it():
    assert Calibration("ZYX").spacing is None
    assert Calibration("ZYX", (1, 0.1, 0.1), (None, "um", "um")).spacing == (0.1, 0.1, 0.1)


def test_a_length_does_not_become_a_time_step():
    renamed = Calibration("ZYX", (3, 0.5, 0.5), ("um",) * 3).renamed("TYX")
    assert (renamed.scale, renamed.units[0]) == ((1, 0.5, 0.5), None)


def test_channel_names_do_not_move_to_another_axis():
    named = Calibration("ZCYX", channel_names=("a", "b"))
    assert named.renamed("TCYX").channel_names == ("a", "b")
    assert named.renamed("CZYX").channel_names == ()


def test_new_spacing_stretches_the_affine():
    before = Calibration("ZYX", (3, 2, 1), ("mm",) * 3, affine=np.diag([-1, 2, 3, 1]))
    np.testing.assert_array_equal(before.with_spacing((6, 2, 1)).affine, np.diag([-1, 2, 6, 1]))


@pytest.mark.parametrize("scale", [(1,), (0, 1), (-1, 1), (np.nan, 1)])
def test_impossible_voxel_sizes_are_refused(scale):
    with pytest.raises(ValueError, match=r"entries|positive"):
        Calibration("YX", scale)


def test_a_voxel_size_corrected_in_another_program_beats_the_record():
    record = Calibration("YX", (1, 1), ("um", "um"), settings={"a": 1}).to_record()
    merged = Calibration("YX", (2, 2), ("um", "um")).completed_by(record)
    assert (merged.scale, merged.settings) == ((2, 2), {"a": 1})


def test_a_record_from_a_later_release_is_refused():
    with pytest.raises(ValueError, match="newer"):
        Calibration("YX").completed_by(json.dumps({"version": 99}))
