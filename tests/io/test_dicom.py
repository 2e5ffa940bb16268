from functools import partial

import imagecodecs
import numpy as np
import pydicom
import pytest
from dicom_files import write_dicom
from pydicom import Dataset, uid
from pydicom.encaps import encapsulate

from napari_pam import io


def plane(value):
    return np.full((4, 6), value)


def test_slices_are_sorted_by_position_and_rescaled_each_by_its_own(tmp_path):
    for name, z, slope in [("a", 4, 1), ("b", 0, 2), ("c", 2, 1)]:
        rescale = {"RescaleSlope": slope, "RescaleIntercept": -1024}
        write_dicom(tmp_path / name, plane(z + 1), z, InstanceNumber=ord(name), **rescale)
    (tmp_path / "notes.txt").write_text("not a slice")
    found = io.describe(tmp_path)
    assert found.read()[:, 0, 0].tolist() == [-1022, -1021, -1019]
    assert found.read(lazy=True)[1:, 0, 0].compute().tolist() == [-1021, -1019]
    assert (found.dtype, found.calibration.spacing, found.notes) == ("int16", (2, 0.5, 0.25), ())
    ras = [[-0.25, 0, 0, -10], [0, -0.5, 0, -20], [0, 0, 2, 0], [0, 0, 0, 1]]
    np.testing.assert_array_equal(found.calibration.affine, ras)


def test_one_file_with_a_fractional_slope(tmp_path):
    write_dicom(tmp_path / "a.dcm", plane(3), RescaleSlope=0.5, RescaleIntercept=0)
    data, calibration = io.read(tmp_path / "a.dcm")
    np.testing.assert_array_equal(data, plane(1.5))
    assert (calibration.axes, calibration.units) == ("YX", ("millimeter", "millimeter"))


def test_tilt_and_uneven_spacing_are_reported(tmp_path):
    for z in (0, 5, 10, 20):
        write_dicom(
            tmp_path / f"{z}.dcm", plane(z), z, ImageOrientationPatient=[1, 0, 0, 0, 0.8, -0.6]
        )
    found = io.describe(tmp_path)
    assert found.calibration.spacing[0] == pytest.approx(4)
    np.testing.assert_allclose(np.array(found.calibration.affine)[:3, 2], [0, 0, 5])
    assert "4 to 8 mm" in found.notes[0]
    assert "36.9°" in found.notes[0]


def test_a_repeated_scan_gets_a_time_axis(tmp_path):
    for number, z in enumerate([1, 0, 1, 0]):
        write_dicom(tmp_path / f"{9 - number}.dcm", plane(number), z, InstanceNumber=number)
    data, calibration = io.read(tmp_path)
    assert (calibration.axes, data[..., 0, 0].tolist()) == ("TZYX", [[1, 0], [3, 2]])
    (tmp_path / "9.dcm").unlink()
    with pytest.raises(ValueError, match="files missing"):
        io.read(tmp_path)


def test_several_series_need_a_choice(tmp_path):
    for number in (1, 2):
        write_dicom(tmp_path / f"{number}.dcm", plane(number), SeriesInstanceUID=f"1.{number}")
    with pytest.raises(ValueError, match="--series"):
        io.read(tmp_path)
    assert io.read(tmp_path, series=1)[0].max() == 2


def test_enhanced_multi_frame(tmp_path):
    def group(sequence, **elements):
        outer, inner = Dataset(), Dataset()
        inner.update(elements)
        setattr(outer, sequence, [inner])
        return outer

    own = [group("PlanePositionSequence", ImagePositionPatient=[0, 0, z]) for z in (3, 0)]
    shared = group("PixelValueTransformationSequence", RescaleSlope=2, RescaleIntercept=0)
    groups = {"PerFrameFunctionalGroupsSequence": own, "SharedFunctionalGroupsSequence": [shared]}
    write_dicom(tmp_path / "a.dcm", [plane(1), plane(2)], ImagePositionPatient=None, **groups)
    data, calibration = io.read(tmp_path / "a.dcm")
    assert (data[:, 0, 0].tolist(), calibration.spacing[0]) == ([4, 2], 3)


def test_a_cine_loop_is_a_time_series(tmp_path):
    write_dicom(tmp_path / "a.dcm", [plane(1), plane(2)], FrameTime=40)
    assert io.describe(tmp_path / "a.dcm").calibration.axis("T")[1:3] == (40, "millisecond")


@pytest.mark.parametrize("length", [0, 140, 300, 500, -10])
def test_a_truncated_slice_is_not_left_out(tmp_path, length):
    for z in range(3):
        write_dicom(tmp_path / f"{z}.dcm", plane(z), z)
    (tmp_path / "2.dcm").write_bytes((tmp_path / "2.dcm").read_bytes()[:length])
    with pytest.raises(ValueError, match=r"(?=.*2\.dcm).*truncated"):
        io.read(tmp_path)


def test_an_absurd_number_of_frames(tmp_path):
    write_dicom(tmp_path / "a.dcm", plane(1), NumberOfFrames=2**30)
    with pytest.raises(ValueError, match=r"48\.00 GiB"):
        io.describe(tmp_path / "a.dcm")


def test_monochrome1_is_inverted(tmp_path):
    write_dicom(tmp_path / "a.dcm", plane(95), PhotometricInterpretation="MONOCHROME1")
    found = io.describe(tmp_path / "a.dcm")
    assert (found.read()[0, 0], found.dtype, "inverted" in found.notes[0]) == (4000, "uint16", True)


def test_directions_are_compared_and_not_rounded(tmp_path):
    for z, cosine in enumerate([0.1049995, 0.1050005]):
        orientation = [0.994472, cosine, 0, -cosine, 0.994472, 0]
        write_dicom(tmp_path / f"{z}.dcm", plane(z), z, ImageOrientationPatient=orientation)
    assert io.describe(tmp_path).shape == (2, 4, 6)


@pytest.mark.parametrize("offsets", [[0, -3], [9, 6]])
def test_a_dose_grid_is_scaled_and_placed(tmp_path, offsets):
    dose = {"DoseGridScaling": 0.25, "GridFrameOffsetVector": offsets}
    write_dicom(tmp_path / "a.dcm", [plane(1), plane(2)], 9, **dose)
    data, calibration = io.read(tmp_path / "a.dcm")
    assert (data[:, 0, 0].tolist(), calibration.affine[2]) == ([0.5, 0.25], (0, 0, 3, 6))


def test_a_siemens_mosaic_is_cut_into_slices(tmp_path):
    path, mosaic = tmp_path / "a.dcm", np.kron([[1, 2], [3, 0]], plane(1))
    write_dicom(path, mosaic, ImageType=["ORIGINAL", "MOSAIC"], SpacingBetweenSlices=3)
    with pytest.raises(ValueError, match="Siemens mosaic"):
        io.read(path)
    header = pydicom.dcmread(path)
    header.private_block(0x19, "SIEMENS MR HEADER", create=True).add_new(0x0A, "US", 3)
    header.save_as(path)
    data, calibration = io.read(path)
    np.testing.assert_array_equal(data, [plane(1), plane(2), plane(3)])
    assert np.array(calibration.affine)[:3, 2:].tolist() == [[0, -10.75], [0, -21], [3, 0]]


@pytest.mark.parametrize("clock", [{"FrameTimeVector": [0, 40]}, {"CineRate": 25}, None])
def test_the_time_step_by_any_clock(tmp_path, clock):
    if clock:
        write_dicom(tmp_path / "a.dcm", [plane(1), plane(2)], **clock)
    else:
        for k in range(2):
            write_dicom(tmp_path / f"{k}.dcm", plane(k), TriggerTime=40 * k)
    assert io.describe(tmp_path).calibration.axis("T")[1:3] == (40, "millisecond")


@pytest.mark.parametrize(
    ("syntax", "encode", "error"),
    [
        (uid.JPEGExtended12Bit, partial(imagecodecs.jpeg8_encode, level=100, bitspersample=12), 2),
        (
            uid.JPEGLosslessSV1,
            partial(imagecodecs.jpeg8_encode, lossless=True, bitspersample=12),
            0,
        ),
        (uid.JPEGLSLossless, imagecodecs.jpegls_encode, 0),
    ],
)
def test_deep_jpeg(tmp_path, syntax, encode, error):
    frames = np.arange(0, 4096, 8, dtype="u2").reshape(2, 16, 16)
    write_dicom(tmp_path / "a.dcm", frames)
    header = pydicom.dcmread(tmp_path / "a.dcm")
    header.PixelData = encapsulate([bytes(encode(frame)) for frame in frames], has_bot=False)
    header.file_meta.TransferSyntaxUID = syntax
    header.save_as(tmp_path / "b.dcm", implicit_vr=False, little_endian=True, force_encoding=True)
    np.testing.assert_allclose(io.read(tmp_path / "b.dcm")[0], frames.astype(int), atol=error)


def test_the_header_is_read_once_however_many_frames(tmp_path, monkeypatch):
    write_dicom(tmp_path / "a.dcm", [plane(k) for k in range(50)])
    found = io.describe(tmp_path / "a.dcm")
    monkeypatch.delattr(pydicom, "dcmread")
    monkeypatch.delattr(pydicom.filereader, "read_dataset")
    assert found.read()[:, 0, 0].tolist() == list(range(50))


def item(**elements):
    dataset = Dataset()
    dataset.update(elements)
    return dataset


@pytest.mark.parametrize("implicit", [False, True])
def test_a_united_imaging_mosaic_is_cut_into_slices(tmp_path, implicit):
    path = tmp_path / "a.dcm"
    write_dicom(path, np.kron([[1, 2, 3], [4, 5, 0]], plane(1)), ImageType=["ORIGINAL", "VFRAME"])
    with pytest.raises(ValueError, match="United Imaging mosaic"):
        io.read(path)
    header = pydicom.dcmread(path)
    block = header.private_block(0x65, "Image Private Header", create=True)
    block.add_new(0x50, "DS", 5)
    block.add_new(0x51, "SQ", [item(ImagePositionPatient=[1, 2, -3 * k]) for k in range(5)])
    syntax = uid.ImplicitVRLittleEndian if implicit else uid.ExplicitVRLittleEndian
    header.file_meta.TransferSyntaxUID = syntax
    header.save_as(path, implicit_vr=implicit, little_endian=True, force_encoding=True)
    data, calibration = io.read(path)
    np.testing.assert_array_equal(data, [plane(k) for k in (5, 4, 3, 2, 1)])
    assert np.array(calibration.affine)[:3, 2:].tolist() == [[0, -1], [0, -2], [3, -12]]


def test_frames_of_another_type_are_another_image(tmp_path):
    own = [
        item(
            PlanePositionSequence=[item(ImagePositionPatient=[0, 0, z])],
            MRImageFrameTypeSequence=[item(FrameType=["ORIGINAL", "PRIMARY", "T1", kind])],
        )
        for kind in ("NONE", "FIELD_MAP")
        for z in (0, 3)
    ]
    frames = [plane(k) for k in range(4)]
    write_dicom(tmp_path / "a.dcm", frames, PerFrameFunctionalGroupsSequence=own)
    assert io.list_series(tmp_path) == ["NONE, 2 planes", "FIELD_MAP, 2 planes"]
    data, calibration = io.read(tmp_path, series=1)
    assert (calibration.axes, data[:, 0, 0].tolist()) == ("ZYX", [2, 3])


@pytest.mark.parametrize(("places", "shapes"), [((0, 1), [(2, 4, 6)]), ((0, 0), [(4, 6)] * 2)])
def test_files_of_another_type_are_apart_only_if_in_the_same_place(tmp_path, places, shapes):
    for kind, z in zip("MP", places, strict=True):
        write_dicom(tmp_path / kind, plane(z), z, ImageType=["ORIGINAL", "PRIMARY", kind])
    count = len(io.list_series(tmp_path))
    assert [io.describe(tmp_path, series=k).shape for k in range(count)] == shapes


def test_echoes_are_not_mixed_with_time(tmp_path):
    for k, echo in enumerate([10, 30, 10, 30]):
        timing = {"InstanceNumber": k, "EchoTime": echo, "RepetitionTime": 2000}
        write_dicom(tmp_path / f"{k}.dcm", plane(k), **timing)
        if k == 1:  # one scan with two echoes, which are not 2 s apart
            assert not io.describe(tmp_path).calibration.axis("T").calibrated
    assert io.read(tmp_path, series=1)[0][:, 0, 0].tolist() == [1, 3]


@pytest.mark.parametrize(
    ("sequence", "train", "step"), [(["EP", "GR"], 1, 2500), ("GR", 39, 2500), ("GR", 1, 1)]
)
def test_echo_planar_volumes_follow_at_the_repetition_time(tmp_path, sequence, train, step):
    timing = {"AcquisitionDate": "20200101", "AcquisitionTime": "120000", "RepetitionTime": 2500}
    timing["EchoTrainLength"] = train
    for k in range(4):
        write_dicom(tmp_path / f"{k}.dcm", plane(k), k % 2, ScanningSequence=sequence, **timing)
    assert io.describe(tmp_path).calibration.axis("T").scale == step


@pytest.mark.parametrize("removed", [["PixelData"], ["PixelData", "BitsAllocated"]])
def test_a_header_without_pixels_is_not_called_truncated(tmp_path, removed):
    write_dicom(tmp_path / "a.dcm", plane(1))
    header = pydicom.dcmread(tmp_path / "a.dcm")
    for keyword in removed:
        delattr(header, keyword)
    header.save_as(tmp_path / "a.dcm")
    with pytest.raises(ValueError, match=r"a\.dcm: it has a header, but no pixel data$"):
        io.read(tmp_path / "a.dcm")
