"""CT with uneven slices and a tilted gantry is measured and written where it lies."""

import csv
import math

import numpy as np
import pytest
from dicom_files import write_dicom
from napari.layers import Image
from numpy.testing import assert_allclose, assert_array_equal
from typer.testing import CliRunner

import napari_pam as pam
from napari_pam import cli, io
from napari_pam.io.resampling import Grid
from napari_pam.widgets.files.reader import read_layers
from napari_pam.widgets.layers.geometry import geometry_of
from napari_pam.widgets.layers.history import Raw
from napari_pam.widgets.layers.subject import Subject
from napari_pam.widgets.layers.tally import Tally

pytestmark = pytest.mark.filterwarnings("ignore:.*slices:UserWarning")
TABLE = np.cumsum([0, *[1] * 15, *[2.5] * 8])  # the table's position for each slice
ROW, COLUMN = np.array([[1, 0, 0], [0, 0.96, -0.28]])
CENTRE, RADIUS = np.array([22, 31.5, 13]), 10
VOLUME = 4 / 3 * math.pi * RADIUS**3


@pytest.fixture(scope="module")
def scan(tmp_path_factory):
    """A folder of slices through a ball."""
    folder = tmp_path_factory.mktemp("scan")
    rows, columns = np.indices((48, 60))[..., None]
    for k, z in enumerate(TABLE):
        points = (10, 20, z) + 0.5 * rows * COLUMN + 0.4 * columns * ROW
        ball = np.linalg.norm(points - CENTRE, axis=-1) < RADIUS
        grid = {"ImageOrientationPatient": [*ROW, *COLUMN], "PixelSpacing": [0.5, 0.4]}
        write_dicom(folder / f"{k}.dcm", 1000 * ball, z, **grid)
    return folder


@pytest.fixture(scope="module")
def ball(scan):
    image, calibration = io.read(scan)
    return (image > 0).astype("i4"), calibration


def test_a_ball_measures_as_a_ball(ball):
    labels, calibration = ball
    depths = np.broadcast_to(0.96 * TABLE[:, None, None], labels.shape)
    table = pam.measure(labels, depths, spacing=calibration.spacing)
    centre = [(CENTRE - (10, 20, 0)) @ way for way in (np.cross(ROW, COLUMN), COLUMN, ROW)]
    assert_allclose([table[f"centroid_{a}"][0] for a in "zyx"], centre, atol=0.1)
    assert_allclose(table["mean_intensity"], centre[0], atol=0.1)
    assert_allclose(table["volume"], VOLUME, rtol=0.01)
    assert_allclose([table["major_axis_length"], table["minor_axis_length"]], 20, rtol=0.02)
    assert_allclose(table["surface_area"], 4 * math.pi * RADIUS**2, rtol=0.05)
    turned = pam.measure(labels.T, depths.T, axes="XYZ", spacing=calibration.select("XYZ").spacing)
    for name, column in table.items():
        assert_allclose(turned[name], column)


def test_the_dock_and_the_command_line_measure_alike(scan, ball, tmp_path):
    labels, calibration = ball
    expected = pam.measure(labels, spacing=calibration.spacing)["volume"]
    ((data, options, _),) = read_layers(str(scan))
    layer = Image(data, **options)
    subject = Subject.of(layer, 0, geometry_of(layer), False)
    settings = {"axes": "ZYX", "spacing": [*calibration.spacing], "labels": {"method": "objects"}}
    tally = Tally(subject, Raw({0: data}, [0], {}, {}), settings, labels, {})
    tally.update(labels)
    assert_allclose(tally.table()["volume"], expected)

    # Existing outputs are measured as they are, and this format has them resampled.
    for role in ("", "_edges", "_labels"):
        io.write(tmp_path / f"a{role}.nii", labels, calibration)
    options = ["-o", str(tmp_path / "a.nii"), "--measure", "--skip-existing"]
    run = CliRunner().invoke(cli.app, ["segment", str(scan), *options])
    assert run.exit_code == 0, run.output
    (row,) = csv.DictReader((tmp_path / "a_measurements.csv").read_text("utf-8-sig").splitlines())
    assert_allclose(float(row["volume"]), expected)


@pytest.mark.slow
def test_itk_finds_the_ball_in_its_place(ball, tmp_path):
    import SimpleITK

    io.write(tmp_path / "a.nii", *ball)
    shapes = SimpleITK.LabelShapeStatisticsImageFilter()
    shapes.Execute(SimpleITK.ReadImage(tmp_path / "a.nii"))
    assert_allclose(shapes.GetCentroid(1), CENTRE, atol=0.2)
    assert_allclose(shapes.GetPhysicalSize(1), VOLUME, rtol=0.02)
    assert_allclose(shapes.GetEquivalentEllipsoidDiameter(1), 20, rtol=0.03)


@pytest.mark.parametrize("name", ["a.tif", "a.mrc", "a.ome.zarr", "a.ome.tif", "a.npy"])
def test_every_format_keeps_the_geometry_and_says_how(ball, tmp_path, name):
    exact = name in ("a.ome.tif", "a.npy")
    with pytest.warns(UserWarning, match="lists the positions" if exact else "resampled"):
        io.write(tmp_path / name, ball[0].astype("u2"), ball[1])
    labels, calibration = io.read(tmp_path / name)
    assert_allclose(pam.measure(labels, spacing=calibration.spacing)["volume"], VOLUME, rtol=0.02)
    assert_array_equal(
        labels if exact else Grid(ball[1].slice_positions).undo(labels, "ZYX"), ball[0]
    )
    if name == "a.ome.tif":
        last = calibration.header["ome"]["planes"][f"T0 Z{len(TABLE) - 1} C0"]
        assert float(last["PositionZ"]) == pytest.approx(0.96 * TABLE[-1])


@pytest.mark.parametrize("depths", [(0, 1.5, 2.5), (0, 1, 2.5, 3.5), (0, 1.01, 2.02)])
def test_resampling_loses_no_slice(depths):
    grid = Grid([(z, -2 * k, k) for k, z in enumerate(depths)])
    data = np.arange(2 * len(depths) * 12).reshape(2, -1, 3, 4)
    assert_array_equal(grid.undo(grid.apply(data, "TZYX").compute(), "TZYX"), data)


def test_positions_go_when_they_no_longer_apply(ball):
    labels, calibration = ball
    assert calibration.with_spacing(np.multiply(calibration.spacing, 10)).slice_positions
    assert not calibration.with_spacing((2, 0.5, 0.4)).slice_positions
    assert not any(calibration.renamed(axes).slice_positions for axes in ("TYX", "YZX"))
    with pytest.warns(UserWarning, match="They are ignored"):
        pam.measure(labels[1:], spacing=calibration.spacing)
    with pytest.raises(ValueError, match="slice positions must"):
        io.Calibration("ZYX", slice_positions=[(0, 0, 0), (0, 1, 1)])
