"""Draw the pictures of docs/segmentation.md, from CC0 photographs and generated nuclei."""

import matplotlib.pyplot as plt
import numpy as np
from common import PICTURES, parser
from scipy import ndimage
from skimage import data
from skimage.color import label2rgb
from skimage.segmentation import mark_boundaries

import napari_pam as pam


def save(name: str, *rows: dict[str, np.ndarray]) -> None:
    """A grid of titled pictures whose values lie in [0, 1]."""
    height, width = next(iter(rows[0].values())).shape[:2]
    size = 12, len(rows) * (12 / len(rows[0]) * height / width + 0.3)
    figure, grid = plt.subplots(
        len(rows), len(rows[0]), figsize=size, layout="constrained", squeeze=False
    )
    for panels, row in zip(grid, rows, strict=True):
        for panel, (title, picture) in zip(panels, row.items(), strict=True):
            panel.imshow(np.clip(picture, 0, 1), cmap="gray", vmin=0, vmax=1)
            panel.set_title(title)
            panel.set_axis_off()
    figure.savefig(PICTURES / f"segmentation-{name}.jpg", dpi=100, pil_kwargs={"quality": 88})


def outlined(image: np.ndarray, labels: np.ndarray) -> np.ndarray:
    return mark_boundaries(np.clip(image, 0, 1), labels, color=(0, 1, 1), mode="thick")


def layers() -> None:
    image = data.coffee() / 255
    result = pam.segment(image)
    save(
        "layers",
        {"input": image, "image: u": result.image},
        {
            "edge_field: s": result.edge_field,
            "labels": outlined(image, result.labels),
        },
    )


def controls() -> None:
    image = data.camera() / 255
    results = {detail: pam.segment(image, detail=detail) for detail in (0.3, 1, 3)}
    cuts = {merge: results[1].relabel(merge).labels for merge in (3, 1, 0.3)}
    save(
        "controls",
        {f"s at detail={detail}": result.edge_field for detail, result in results.items()},
        {f"relabel({m}): {x.max()} regions": outlined(image, x) for m, x in cuts.items()},
    )


def nuclei(count: int = 45, side: int = 320) -> np.ndarray:
    """Ellipses, some of which touch, with a glow behind them and few photons."""
    rng = np.random.default_rng(0)
    y, x = np.indices((side, side))
    light = np.zeros((side, side))
    while count:
        centre, angle = rng.uniform(0, side, 2), rng.uniform(0, np.pi)
        offset = (y - centre[0] + 1j * (x - centre[1])) * np.exp(1j * angle)
        inside = np.hypot(offset.real / rng.uniform(13, 17), offset.imag / rng.uniform(10, 13)) < 1
        if np.mean(light[inside] > 0) < 0.06:
            light[inside] = rng.uniform(0.7, 1.1)
            count -= 1
    glow = 0.2 + np.exp(-((x - 0.7 * side) ** 2 + (y - 0.4 * side) ** 2) / (0.2 * side**2))
    return rng.poisson(12 * (ndimage.gaussian_filter(light, 1) + glow)) / 32


def objects() -> None:
    image = nuclei()
    result = pam.segment(image, labels="objects")
    coloured = label2rgb(result.labels, colors=plt.get_cmap("tab20")(np.arange(20))[:, :3])
    save("objects", {"input": image, "image: u": result.image, 'labels="objects"': coloured})


if __name__ == "__main__":
    parser(__doc__, data=False).parse_args()
    plt.switch_backend("agg")
    for draw in layers, controls, objects:
        draw()
