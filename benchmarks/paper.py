"""The paper's PSNR table and its race against conjugate gradients; and acceleration on Man."""

import time
from collections.abc import Iterator
from pathlib import Path

import matplotlib.pyplot as plt
import numpy as np
from common import PICTURES, add_noise, machine, parser, print_table, psnr, read_unit, timed
from scipy import sparse
from scipy.sparse.linalg import cg

import napari_pam as pam

KINDS = pam.GemanMcClure, pam.GemanReynolds, pam.HebertLeahy, pam.GemanYang
PARAMETERS = {
    0.1: [(0.02, 0.005), (3, 0.01), (0.005, 0.001), (3, 0.01)],
    0.05: [(0.007, 0.004), (1.5, 0.005), (0.002, 0.0005), (1.5, 0.005)],
}
#: The paper's PSNR: NFFD and SFFD for three models, Geman-Yang, and total variation.
PUBLISHED = {
    ("Lena", 0.1): [29.17, 29.57, 28.41, 29.23, 29.23, 30.02, 29.31, 29.22],
    ("Monarch", 0.1): [28.93, 29.75, 28.48, 29.49, 29.31, 30.29, 29.62, 29.14],
    ("Lena", 0.05): [32.33, 32.94, 32.26, 32.47, 32.47, 32.90, 32.36, 31.85],
    ("Monarch", 0.05): [32.90, 33.71, 32.91, 33.32, 33.25, 33.94, 33.18, 32.61],
}
FILES = {"Lena": "lena_gray.png", "Monarch": "monarch_color.png", "Man": "man_set14_gray.png"}

Curve = list[tuple[float, float, float]]  # seconds, energy, PSNR


def differences(shape: tuple[int, ...]) -> list[sparse.csr_array]:
    """The forward differences along both axes of a flattened image."""
    down, across = (np.diff(np.eye(n), axis=0, append=np.eye(n)[-1:]) for n in shape)
    pairs = (down, np.eye(shape[1])), (np.eye(shape[0]), across)
    return [sparse.kron(*map(sparse.csr_array, pair), format="csr") for pair in pairs]


def total_variation(image: np.ndarray, weight: float) -> np.ndarray:
    """Minimise ½‖u − f‖² + weight·‖Du‖₁, by accelerated projected gradients on the dual."""
    gradient, f = sparse.vstack(differences(image.shape), "csr", np.float32), image.ravel()
    dual = ahead = np.zeros(gradient.shape[0], np.float32)
    for k in range(300):
        previous, dual = (
            dual,
            np.clip(ahead + gradient @ (f - ahead @ gradient) / 8, -weight, weight),
        )
        ahead = dual + k / (k + 3) * (dual - previous)
    return (f - dual @ gradient).reshape(image.shape)


def table(folder: Path) -> None:
    gaps = []

    def rows() -> Iterator[list[str]]:
        for (name, sigma), published in PUBLISHED.items():
            clean = read_unit(folder / FILES[name], grey=True)
            noisy = add_noise(clean, sigma)
            images = [
                pam.minimize(noisy, kind(*pair), scheme=scheme, max_iter=50, tol=0).image
                for kind, pair in zip(KINDS, PARAMETERS[sigma], strict=True)
                for scheme in (["nffd"] if kind is pam.GemanYang else ["nffd", "sffd"])
            ]
            scores = [psnr(clean, image) for image in [*images, total_variation(noisy, sigma)]]
            gaps.extend(np.subtract(scores, published)[:-1])
            pairs = zip(scores, published, strict=True)
            yield [f"{name}, σ = {sigma}", *(f"{ours:.2f} ({its:.2f})" for ours, its in pairs)]

    models = [f"{model} {scheme}" for model in ("GM", "GR", "HL") for scheme in ("NFFD", "SFFD")]
    print_table(["ours (the paper's)", *models, "GY", "TV"], rows())
    print(
        f"The {len(gaps)} cells lie between {min(gaps):+.2f} and {max(gaps):+.2f} dB of the paper."
    )


def conjugate_gradients(
    noisy: np.ndarray, clean: np.ndarray, model: pam.HebertLeahy, tol: float, proximal: bool
) -> Curve:
    """The same alternation under SFFD, with each linear system solved by SciPy."""
    steps, f = differences(noisy.shape), noisy.ravel()
    means = [abs(step).T / 2 for step in steps]
    u, b, eta = f.copy(), np.ones((2, f.size)), 1e-6 * proximal
    curve: Curve = []
    seconds = 0.0
    for _ in range(30):
        terms = zip(steps, means, b, strict=True)
        links = sum(D.T @ sparse.diags_array(weights @ M) @ D for D, M, weights in terms)
        matrix = (model.stiffness * links + (1 + eta) * sparse.eye_array(f.size)).tocsr()
        assembled = time.perf_counter()
        u, _ = cg(matrix, f + eta * u, u, rtol=tol)
        t = np.array([M @ (D @ u) ** 2 for D, M in zip(steps, means, strict=True)]) / model.lam
        p = t + 1 - b
        b = 2 / (p + np.sqrt(p * p + 4)) if proximal else 1 / (1 + t)
        seconds += time.perf_counter() - assembled  # a matrix-free solver would not assemble
        energy = np.sum((u - f) ** 2) / 2 + model.mu / 2 * np.sum(b * t + b - np.log(b) - 1)
        curve.append((seconds, energy, psnr(clean.ravel(), u)))
    return curve


def race(folder: Path) -> None:
    clean = read_unit(folder / FILES["Lena"])
    noisy, model = add_noise(clean, 0.1).astype(float), pam.HebertLeahy(0.005, 0.001)
    curves: dict[str, Curve] = {"SRBGS, 10 sweeps": []}
    for count in range(1, 31):
        seconds, result = timed(
            lambda count=count: pam.minimize(noisy, model, max_iter=count, tol=0, threads=1), 0
        )
        curves["SRBGS, 10 sweeps"].append((seconds, result.energy[-1], psnr(clean, result.image)))
    for tol in 1e-3, 1e-6:
        for proximal in True, False:
            name = f"CG to {tol:g}, {'with' if proximal else 'without'} proximal terms"
            curves[name] = conjugate_gradients(noisy, clean, model, tol, proximal)

    goal = 1.001 * min(curve[-1][1] for curve in curves.values())
    print_table(
        ["solver", "energy after 30 iterations", "PSNR", f"seconds to an energy of {goal:.1f}"],
        (
            [
                name,
                f"{curve[-1][1]:.1f}",
                f"{curve[-1][2]:.2f}",
                next((f"{t:.3f}" for t, energy, _ in curve if energy <= goal), "not reached"),
            ]
            for name, curve in curves.items()
        ),
    )
    figure, (left, right) = plt.subplots(1, 2, figsize=(10, 4), layout="constrained")
    for name, curve in curves.items():
        seconds, energies, scores = np.transpose(curve)
        left.semilogx(seconds, energies, label=name)
        right.semilogx(seconds, scores, label=name)
    left.set(xlabel="seconds", ylabel="energy")
    right.set(xlabel="seconds", ylabel="PSNR (dB)")
    figure.legend(*left.get_legend_handles_labels(), loc="outside lower center", ncols=3)
    figure.savefig(PICTURES / "conjugate-gradients.png", dpi=100)


def acceleration(folder: Path) -> None:
    image = read_unit(folder / FILES["Man"]).astype(np.float32)
    model = pam.MumfordShah(5000, 0.1, 0.02)
    slow, plain = timed(lambda: pam.minimize(image, model, max_iter=300, tol=0))
    energy = pam.minimize(image, model, max_iter=300, tol=0, accelerate=True).energy
    needed = int(np.flatnonzero(energy <= plain.energy[-1])[0])
    quick, _ = timed(lambda: pam.minimize(image, model, max_iter=needed, tol=0, accelerate=True))
    print(
        f"On Man, 300 plain iterations reach {plain.energy[-1]:,.0f} in {slow * 1e3:.0f} ms. With "
        f"acceleration, {needed} do in {quick * 1e3:.0f} ms: {slow / quick:.1f} times sooner."
    )


if __name__ == "__main__":
    classic = parser(__doc__).parse_args().data / "classic"
    print(machine())
    table(classic)
    race(classic)
    acceleration(classic)
