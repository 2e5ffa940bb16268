"""CZI, ND2 and LIF."""

import os
import pickle

import numpy as np
import pytest
from numpy.testing import assert_array_equal
from vendor_files import write_czi, write_lif, write_nd2

from napari_pam import io

STACK = np.random.default_rng(0).integers(0, 4000, (2, 2, 3, 6, 8, 2), dtype=np.uint16)
PLANES = STACK[..., 0].reshape(-1, 6, 8)
ZEISS = """<Scaling><Items><Distance Id="X"><Value>5e-7</Value></Distance>
<Distance Id="Y"><Value>5e-7</Value></Distance></Items></Scaling><Information><Instrument>
<Objectives><Objective><LensNA>1.4</LensNA><Immersion>Oil</Immersion></Objective></Objectives>
</Instrument><Image><Dimensions><Channels><Channel Name="GFP"><Color>#FF00FF00</Color>
<EmissionWavelength>509</EmissionWavelength><AcquisitionMode>WideField</AcquisitionMode></Channel>
</Channels></Dimensions></Image></Information>"""
LEICA = """<Attachment><ATLConfocalSettingDefinition NumericalAperture="1.3" RefractionIndex="1.46"
PinholeAiry="2" EmissionWavelengthForPinholeAiryCalculation="520">
<DetectorList><Detector Channel="1" IsActive="1"/><Detector Channel="2" IsActive="0"/>
<Detector Channel="3" IsActive="1"/></DetectorList>
<Spectro><MultiBand Channel="3" LeftWorld="600" RightWorld="700" DyeName="Leica/TRITC"/></Spectro>
<PreLambdaSpectro><MultiBand Channel="3" LeftWorld="380" RightWorld="398"/></PreLambdaSpectro>
</ATLConfocalSettingDefinition></Attachment>"""


def read(path, **options):
    """As a worker would too: in parts, from a copy of the source."""
    source = pickle.loads(pickle.dumps(io.describe(path, **options)))
    assert_array_equal(source.read(lazy=True)[1:, ::-2].compute(), source.read()[1:, ::-2])
    return source.read(), source.calibration


@pytest.mark.parametrize("compression", [0, 6])
def test_czi_scenes_with_their_calibration(tmp_path, compression):
    blocks = [(PLANES[k], {"S": k // 3, "T": k % 3, "X": 20 * (k // 3)}) for k in range(6)]
    write_czi(tmp_path / "a.czi", blocks[::-1], ZEISS, compression)
    assert io.list_series(tmp_path / "a.czi") == ["scene 0", "scene 1"]
    data, calibration = read(tmp_path / "a.czi", series=1)
    assert_array_equal(data, PLANES[3:6])
    steps = (5, 0.5, 0.5), ("s", "um", "um"), (0, 0, 10)
    optics = [io.Optics(1.4, 0.509, 1.518, "widefield")]
    assert calibration == io.Calibration(
        "TYX", *steps, ["GFP"], channel_colours=["#00FF00"], optics=optics
    )


def test_czi_tiles_are_laid_out_in_their_order_and_without_the_pyramid(tmp_path):
    blocks = [(PLANES[1], {"X": 2, "Y": 1, "M": 1}), (PLANES[0], {"X": -4})]
    write_czi(tmp_path / "a.czi", [*blocks, (PLANES[2], {"X": -4, "zoom": 2, "M": 2})])
    expected = np.zeros((7, 14))
    expected[:6, :8], expected[1:, 6:] = PLANES[:2]
    assert_array_equal(read(tmp_path / "a.czi")[0], expected)


def test_czi_colour_gaps_and_unknown_compression(tmp_path):
    rgb = PLANES[:3].T.astype("u1")
    write_czi(tmp_path / "a.czi", [(rgb, {}), (rgb, {"Z": 2})])
    assert_array_equal(read(tmp_path / "a.czi")[0], [rgb, 0 * rgb, rgb])
    assert "1 of its 3 planes" in io.describe(tmp_path / "a.czi").notes[0]
    write_czi(tmp_path / "a.czi", [(rgb, {})], compression=100)
    with pytest.raises(ValueError, match="no decoder"):
        io.describe(tmp_path / "a.czi")


def test_nd2_positions_with_their_calibration(tmp_path):
    write_nd2(tmp_path / "a.nd2", STACK)
    assert io.list_series(tmp_path / "a.nd2") == ["well 0", "well 1"]
    data, calibration = read(tmp_path / "a.nd2", series=1)
    assert_array_equal(data, np.moveaxis(STACK[:, 1], -1, 2))
    assert (calibration.axes, calibration.scale) == ("TZCYX", (1.5, 2, 1, 0.5, 0.5))
    assert calibration.axis("X").origin == 100 - 3.5 * 0.5
    assert calibration.per_channel[1] == (
        "dye 1",
        "#0000FF",
        io.Optics(1.2, 0.52, None, "confocal", 2),
    )


def test_an_nd2_that_was_stopped_early_gets_no_blank_frames(tmp_path):
    write_nd2(tmp_path / "a.nd2", STACK, taken=10)
    source = io.describe(tmp_path / "a.nd2", series=1)
    assert_array_equal(source.read(), np.moveaxis(STACK[0, 1], -1, 1))
    assert "incomplete" in source.notes[0]


def lif_image(name, planes, dimensions, more="", channels=(("Green", 0),)):
    stated = [f'Resolution="12" LUTName="{lut}" BytesInc="{at}"' for lut, at in channels]
    return name, planes.tobytes(), stated, [(1, 8, 2, 5e-7), *dimensions], more


def test_lif_stacks_and_side_views(tmp_path):
    dimensions, channels = [(2, 6, 16, 5e-7), (3, 3, 192, -2e-6)], [("Green", 0), ("Red", 96)]
    stack = lif_image("stack", PLANES[:6], dimensions, LEICA, channels)
    write_lif(tmp_path / "a.lif", [stack, lif_image("xz", PLANES[0], [(3, 6, 16, 1e-6)])])
    data, calibration = read(tmp_path / "a.lif", series=0)
    assert_array_equal(data, PLANES[:6].reshape(3, 2, 6, 8))
    assert (calibration.axes, calibration.spacing) == ("ZCYX", pytest.approx((2, 0.5, 0.5)))
    assert calibration.per_channel[1] == (
        "TRITC",
        "#FF0000",
        io.Optics(1.3, 0.65, 1.46, "confocal", 2 * 520 / 650),
    )
    data, calibration = read(tmp_path / "a.lif", series=1)
    assert (calibration.axes, data.tolist()) == ("ZYX", PLANES[0, :, None].tolist())


def test_lif_colours_in_padded_rows(tmp_path):
    rows = np.arange(4 * 8, dtype="u1").reshape(4, 8)
    channels = [f'Resolution="8" ChannelTag="{3 - k}" BytesInc="{k}"' for k in range(3)]
    write_lif(
        tmp_path / "a.lif", [("a", rows.tobytes(), channels, [(1, 2, 3, 0), (2, 4, 8, 0)], "")]
    )
    assert_array_equal(read(tmp_path / "a.lif")[0], rows[:, :6].reshape(4, 2, 3)[..., ::-1])


@pytest.mark.parametrize(
    ("metres", "expected"), [(4e-6, np.hstack(PLANES[1::-1])), (1e-3, PLANES[0])]
)
def test_lif_tiles_are_a_mosaic_unless_they_lie_apart(tmp_path, metres, expected):
    scan = '<Attachment Name="TileScanInfo" SwapXY="1" FlipX="1">'
    scan += f'<Tile/><Tile PosY="{metres}"/></Attachment>'
    write_lif(
        tmp_path / "a.lif", [lif_image("a", PLANES[:2], [(2, 6, 16, 5e-7), (10, 2, 96, 0)], scan)]
    )
    assert_array_equal(read(tmp_path / "a.lif", series=0)[0], expected)


@pytest.mark.parametrize("share", [0, 0.3, 0.6, 0.99])
def test_truncated(tmp_path, share):
    write_czi(tmp_path / "a.czi", [(PLANES[0], {})])
    write_nd2(tmp_path / "a.nd2", STACK)
    write_lif(tmp_path / "a.lif", [lif_image("a", PLANES, [(2, 72, 16, 0)])])
    for path in tmp_path.iterdir():
        os.truncate(path, int(share * path.stat().st_size))
        with pytest.raises(ValueError, match=f"{path.name}.*truncated"):
            io.read(path, series=0)
