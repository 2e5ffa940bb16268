"""summary.csv and report.html."""

import base64
import os
import re
from html.parser import HTMLParser
from io import BytesIO
from pathlib import Path

import numpy as np
import pytest
from cli_files import contents, rows
from images import spotted
from PIL import Image
from scipy.ndimage import gaussian_filter

from napari_pam import io
from napari_pam.batch import report, thumbnails
from napari_pam.batch.entries import Entry, in_order

SPOTS = "segment in -o out --labels spots"


@pytest.fixture
def well(cli):
    """Write an image of spots into the folder `in`."""
    os.mkdir("in")

    def write(name, count=12, seed=0, change=lambda image: image, **options):
        image = change(spotted((96, 96), count, **{"height": 400, "seed": seed} | options)[0])
        io.write(Path("in", name), image.astype(np.uint16), io.Calibration("YX"), overwrite=True)

    return write


def summary(column):
    return {row["file"]: row[column] for row in rows("out/summary.csv")}


def page():
    return Path("out/report.html").read_text("utf-8")


def pictures():
    found = re.findall(r'base64,([^"]+)"', page())
    return [np.asarray(Image.open(BytesIO(base64.b64decode(text))), float) for text in found]


def test_every_image_has_a_row_and_a_card(cli, well):
    well("a.tif"), well("empty.tif", 0)
    Path("in/bad.tif").write_text("no image")
    cli(SPOTS, 1)
    assert summary("count") == {"a.tif": "12", "bad.tif": "", "empty.tif": "0"}
    assert [name for name, text in summary("failure").items() if text] == ["bad.tif"]
    assert "Nothing was found" in summary("notes")["empty.tif"]
    assert re.findall("<h3>(.*?)</h3>", page()) == ["bad.tif", "a.tif", "empty.tif"]
    assert "Laplacian of Gaussian" in page()
    assert '"min_response"' in page()
    outlined, blank = (np.mean(x[..., 0] - x[..., 2] > 80) for x in pictures())
    assert outlined > 0.003
    assert blank == 0


def test_poor_and_unusual_images_come_first(cli, well):
    for k in range(8):
        well(f"good{k}.tif", 11 + k % 3, k)
    well("saturated.tif", change=lambda image: image.clip(max=200))
    well("defocused.tif", change=lambda x: np.random.default_rng(0).poisson(gaussian_filter(x, 3)))
    well("crowded.tif", 50)
    well("bright.tif", change=lambda image: 4 * image)
    cli(SPOTS)
    flags = summary("flags")
    assert not any(flags[f"good{k}.tif"] for k in range(8))
    for name, flag in ("saturated",) * 2, ("defocused",) * 2, ("crowded", "count"):
        assert flag in flags[f"{name}.tif"]
    assert flags["bright.tif"] == "unusual brightness"
    assert all(name.startswith("good") for name in re.findall("<h3>(.*?)</h3>", page())[4:])


def test_a_resumed_run_keeps_notes_and_the_rows_of_other_runs(cli, well):
    well("faint.tif", 30, height=16), well("a.tif")
    cli(SPOTS)
    before, notes = contents("out"), summary("notes")
    assert summary("flags")["faint.tif"] == "doubtful"
    cli(f"{SPOTS} --skip-existing")
    cli(SPOTS, 1)  # refused, as the results exist
    assert contents("out") == before

    os.rename("in", "first")
    os.mkdir("in")
    well("b.tif", 5)
    cli(SPOTS)
    assert summary("notes") == notes | {"b.tif": ""}
    assert len(pictures()) == 3
    well("b.tif", 7)
    os.remove("out/a.tif")
    cli("segment in/b.tif -o out --labels spots --overwrite")
    assert (summary("count")["b.tif"], list(summary("count"))) == ("7", ["b.tif", "faint.tif"])


def test_lost_notes_are_owned_up_to_and_a_failure_is_forgotten_once_mended(cli, well):
    well("a.tif")
    Path("in/b.tif").write_text("no image")
    cli(SPOTS, 1)
    well("b.tif")
    cli(f"{SPOTS} --skip-existing")
    assert summary("failure") == {"a.tif": "", "b.tif": ""}
    os.remove("out/report.html")
    cli(f"{SPOTS} --skip-existing")
    assert "notes were lost" in summary("notes")["a.tif"]


def test_files_of_the_user_are_not_replaced_and_fail_no_image(cli, well):
    well("a.tif")
    os.mkdir("out")
    for name in "summary.csv", "report.html":
        Path("out", name).write_text("mine")
    assert "summary.csv was not written" in cli(f"{SPOTS} --overwrite")
    assert Path("out/summary.csv").read_text() == page() == "mine"


def test_an_output_folder_is_an_input_as_before_and_one_image_gets_no_report(quick, well):
    well("a.tif")
    quick("in -o out")
    assert "1 done" in quick("out -o again")
    assert summary("count") == {"a.tif": ""}
    (picture,) = pictures()
    assert picture.shape[1] > 2 * picture.shape[0]  # before and after
    quick("in/a.tif -o alone")
    assert os.listdir("alone") == ["a.tif"]


@pytest.mark.parametrize(
    ("axes", "options", "count"),
    [("TCYX", "", 4), ("ZYX", "", 1), ("ZYX", "--each-plane", 3), ("YXS", "--format nii.gz", 1)],
)
def test_the_count_is_that_of_the_tables_rows(cli, make_image, axes, options, count):
    os.mkdir("in")
    make_image("in/a.tif", axes)
    cli(f"segment in -o out --labels objects --network none --measure {options}")
    assert summary("count") == {"a.tif": str(count)}
    assert len(rows("out/measurements.csv")) == count
    assert len(pictures()) == 1


def test_names_stay_text(cli, well):
    well("=1+1 & co.tif")
    cli(SPOTS)
    assert list(summary("count")) == ["'=1+1 & co.tif"]

    name = '</script><article><img src="http://x" onerror=alert(1)>\udcff.tif'
    entry = Entry(name, "", name, name, [name], caption=name, methods=name[:-5], settings_id="1")
    text, tags = "".join(report.page(name, in_order([entry]), {name: name})), []
    parser = HTMLParser()
    parser.handle_starttag = lambda tag, attributes: tags.append(tag)
    parser.feed(text.encode().decode())
    assert (tags.count("img"), tags.count("script"), tags.count("article")) == (0, 1, 1)
    assert report.entries_in(text) == [entry]


def test_a_thousand_of_the_largest_pictures_fit_in_30_mb():
    noise = np.random.default_rng(0).random((300, 300, 3))
    picture = thumbnails.before_and_after([(noise, noise)] * 4)
    assert len(picture) <= thumbnails.MOST_BYTES
    largest = base64.b64encode(bytes(thumbnails.MOST_BYTES)).decode()
    entry = Entry("a.tif", "", "a.tif", methods="m" * 5000, settings_id="1", picture=largest)
    text = "".join(report.page("", in_order([entry] * 1000), {"weights": "w" * 2_000_000}))
    assert len(text) < 29e6
