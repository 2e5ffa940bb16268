"""Retake the pictures of the docks in docs/images: python scripts/screenshot.py

On a server, put `xvfb-run -a -s "-screen 0 1366x768x24"` before the command.
"""

from stage import PICTURES, finish, laptop, scratch, settle


def run(dock) -> None:
    dock.parent().raise_()
    dock.task.call(dock.request().subject.array)  # or the time shown would include compiling
    finish(dock, dock.run)


def photograph(viewer, name: str) -> None:
    settle()
    viewer.reset_view()
    settle()
    viewer.window.screenshot(str(PICTURES / name), flash=False)
    viewer.close()


def main() -> None:
    viewer, denoise, _, _, energy = laptop()
    run(denoise)
    denoise.buttons.split.click()
    energy.quantity.value = "line profile"
    settle(2000)
    photograph(viewer, "screenshot.png")

    viewer, _, _, segment, _ = laptop()
    viewer.layers.clear()
    viewer.open_sample("napari-pam", "nuclei")
    viewer.theme = "light"
    run(segment)
    photograph(viewer, "segmentation-dock.png")


if __name__ == "__main__":
    with scratch():
        main()
