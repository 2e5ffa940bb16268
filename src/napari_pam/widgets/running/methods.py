"""A run as two sentences for a paper: what was done, and with which parameters."""

from collections.abc import Iterable, Sequence
from importlib.metadata import version

from ...engine import Json, parse_settings

CITATION = (
    'Deng, Ben Ayed and Sun, "A Preconditioned Alternating Minimization Framework for Nonconvex '
    'and Half Quadratic Optimization"'
)
DEEDS = {
    "denoise": "denoised by edge-preserving half-quadratic regularisation",
    "deconvolve": "deconvolved with an edge-preserving half-quadratic penalty",
    "segment": "segmented with the Ambrosio-Tortorelli form of the Mumford-Shah model",
}
SYMBOLS = {"mu": "μ", "lam": "λ", "alpha": "α", "epsilon": "ε"}


def methods_text(runs: Sequence[Json], edited: bool) -> str:
    """`runs` are the settings of each channel or layer, and `edited` says if labels were."""
    first = runs[0]
    channels = [channel for run in runs for channel in run["channels"]]
    models = [channel.model for run in runs for channel in parse_settings(run).channels]
    solvers = [c.get("solver") or run["solver"] for run in runs for c in run["channels"]]
    how = " in 3D" * ("Z" in first["axes"]) + " across time" * first.get("temporal", False)
    how = how.replace("3D across", "3D and across")

    stated = [f"{name} {first[name]:g}" for name in ("strength", "detail") if name in first]
    values = [
        f"{symbol} = {_each(getattr(model, name) for model in models)}"
        for name, symbol in SYMBOLS.items()
        if all(hasattr(model, name) for model in models)
    ]
    stated.append(f"the {_each(type(m).__name__ for m in models)} model ({', '.join(values)})")
    stated.append(f"at most {_each(solver['max_iter'] for solver in solvers)} iterations")
    if psfs := [channel["psf"] for channel in channels if "psf" in channel]:
        stated.append(_each(map(_psf, psfs)))
    stages = {
        "hot_pixels": "hot pixels filled in",
        "refinement": "refinement by the plugin's pretrained convolutional network",
        "rician": "correction of the Rician bias",
    }
    stated += [words for key, words in stages.items() if any(c.get(key) for c in channels)]
    if labels := first.get("labels"):
        stated.append(_labels(labels) + ", then corrected by hand" * edited)
    order = "; values are given for each channel in turn" * (len(channels) > 1)
    return (
        f"Images were {DEEDS.get(first['task'], 'processed')}{how}, using napari-pam "
        f"{version('napari-pam')}, which implements the method of {CITATION}. "
        f"The settings were {', '.join(stated[:-1])} and {stated[-1]}{order}."
    )


def _each(values: Iterable[object]) -> str:
    """One value if all agree, or else all of them."""
    words = [f"{value:.3g}" if isinstance(value, float) else str(value) for value in values]
    return words[0] if len(set(words)) == 1 else " / ".join(words)


def _psf(psf: Json) -> str:
    if "sigma" in psf:
        return f"a Gaussian PSF of σ = {' × '.join(f'{s:g}' for s in psf['sigma'])}"
    if "na" not in psf:
        return "a measured PSF"
    return (
        f"a computed {psf['modality']} PSF (NA {psf['na']:g}, refractive index "
        f"{psf['refractive_index']:g}, wavelength {psf['wavelength']:g} in the voxel size's unit)"
    )


def _labels(labels: Json) -> str:
    details = [f"at least {labels['min_size']} pixels"]
    details += [f"diameter {labels['diameter']:g} pixels"] if labels.get("diameter") else []
    details += [f"merge factor {labels['merge']:g}"] * (labels["merge"] != 1)
    details += ["grown from seeds"] * labels.get("seeded", False)
    details += ["linked through time"] * labels.get("link", False)
    return f"labelling of {labels['method']} ({', '.join(details)})"
