"""Redraw the README's animation from a simulated stack: python scripts/animation.py

On a server, put `xvfb-run -a -s "-screen 0 1366x768x24"` before the command.
"""

from pathlib import Path

import numpy as np
from PIL import Image, ImageDraw, ImageFont
from qtpy.QtCore import QPoint
from stage import PICTURES, finish, laptop, scratch, settle

from napari_pam import data, io

SIZE = 1024, 609
CAPTION = 44  # its height
COLOURS = 96
ARROW = [(0, 0), (0, 22), (6, 17), (10, 26), (14, 24), (10, 16), (17, 16)]


def write_stack(path: Path) -> None:
    """Nuclei in a sheet of cells, as a confocal microscope would record them with little light."""
    clean = data.cells(256, seed=3).clean
    photons = (clean - data.OFFSET) / data.GAIN
    nuclei = np.clip((photons - 18) / 6, 0, 1)
    channels = np.stack([photons * (1 - nuclei), 0.5 * photons * nuclei + 1])
    focus = np.exp(-(np.linspace(-0.6, 0.6, 7) ** 2))[:, None, None, None]
    counts = data.GAIN * np.random.default_rng(0).poisson(0.6 * focus * channels) + data.OFFSET
    calibration = io.Calibration(
        "ZCYX",
        (0.8, 1, 0.25, 0.25),
        ("um", None, "um", "um"),
        channel_names=("cytoplasm", "nuclei"),
        channel_colours=("#00FF00", "#FF00FF"),
    )
    io.write(path, counts.astype(np.uint16), calibration)


class Film:
    def __init__(self, viewer, window) -> None:
        self._viewer, self._window = viewer, window
        self._frames: list[tuple[Image.Image, int]] = []

    def shoot(self, caption: str, pointed, milliseconds: int) -> None:
        settle(150)
        window = Image.fromarray(self._viewer.window.screenshot(flash=False))
        frame = Image.new("RGB", (window.width, window.height + CAPTION), "#14161b")
        frame.paste(window)
        draw, font = ImageDraw.Draw(frame), ImageFont.load_default(26)
        draw.text(
            (frame.width / 2, frame.height - CAPTION / 2), caption, "white", font, anchor="mm"
        )
        tip = pointed.mapTo(self._window, QPoint(pointed.width() // 2, pointed.height() // 2))
        draw.polygon([(tip.x() + x, tip.y() + y) for x, y in ARROW], "white", "black")
        self._frames.append((frame.resize(SIZE, Image.Resampling.LANCZOS), milliseconds))

    def save(self, path: Path) -> None:
        """With one palette and no dithering, what stays the same costs nothing."""
        frames, durations = zip(*self._frames, strict=True)
        ends = Image.fromarray(np.vstack([frames[0], frames[-1]]))
        palette = ends.quantize(COLOURS, Image.Quantize.MAXCOVERAGE, kmeans=3)
        first, *rest = (x.quantize(palette=palette, dither=Image.Dither.NONE) for x in frames)
        first.save(path, save_all=True, append_images=rest, duration=durations, loop=0)


def main(folder: Path) -> None:
    write_stack(folder / "stack.tif")
    viewer, dock, *_, energy = laptop(folder / "stack.tif")
    for layer in viewer.layers:
        layer.contrast_limits = data.OFFSET, np.quantile(layer.data, 0.999)
    film, buttons = Film(viewer, dock.window()), dock.buttons
    film.shoot("1. Drop a file on napari, and press Run", dock.run_button.native, 2200)
    for _ in range(2):  # or the time shown would include compiling
        energy.clear()
        finish(dock, dock.run)
    film.shoot("2. Both channels are denoised, with nothing to tune", buttons.split, 2200)
    buttons.split.click()
    divider = dock.comparison.divider
    for share, milliseconds in (0.5, 900), (0.6, 150), (0.7, 600), (0.55, 150), (0.4, 900):
        divider.place(share)
        film.shoot("3. Drag the line to compare", divider, milliseconds)
    finish(dock, lambda: dock.sharing.save(folder / "stack_denoised.ome.tif"))
    film.shoot("4. Save: one file, with its voxel size and settings", buttons.save, 2800)
    film.save(PICTURES / "journey.gif")
    viewer.close()


if __name__ == "__main__":
    with scratch() as folder:
        main(folder)
