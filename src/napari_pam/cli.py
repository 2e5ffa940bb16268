"""The `napari-pam` command: its options, and how they become calls of the API."""

import signal
import sys
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import MISSING, fields, replace
from functools import partial
from pathlib import Path
from typing import Annotated, Any, Literal

import typer

import napari_pam as pam

from . import io
from .batch.jobs import find_jobs
from .batch.process import EDGES, LABELS, Task
from .batch.runner import run_jobs
from .io import formats
from .io.errors import INSTALL_ALL
from .restore.replay import understood
from .restore.settings import Settings, checked, load_settings
from .solver import checks
from .solver.models import DENOISERS

app = typer.Typer(
    help="Edge-preserving denoising and Mumford-Shah segmentation.",
    add_completion=False,
    no_args_is_help=True,
    pretty_exceptions_enable=False,
)


def _option(panel: str, text: str, *names: str, **details: Any) -> Any:
    return typer.Option(*names, help=text, rich_help_panel=panel, show_default=False, **details)


_method, _reading, _writing, _running, _advanced = (
    partial(_option, panel) for panel in ("Method", "Input", "Output", "Running", "Advanced")
)

# The options that `denoise` and `segment` share.
Inputs = Annotated[
    list[Path], typer.Argument(metavar="IN...", help="Images, or folders of them.", readable=False)
]
Output = Annotated[Path, _writing("A folder, or for one image a file name.", "--output", "-o")]
SettingsFile = Annotated[
    Path | None, _method("Repeat settings saved from a dock, or stored with a result.")
]
EachPlane = Annotated[bool, _method("Process a volume plane by plane.", "--each-plane")]
Axes = Annotated[str | None, _reading("One letter per axis, such as TZYX, in place of the file's.")]
Spacing = Annotated[
    str | None, _reading("The voxel size, such as 2,0.5,0.5, in place of the file's.")
]
Series = Annotated[int | None, _reading("Which image of a file that holds several, from 0.", min=0)]
Format = Annotated[
    str | None,
    _writing("The ending in an output folder, such as ome.zarr. Default: the input's.", "--format"),
]
Dtype = Annotated[
    Literal["same", "uint8", "uint16", "int16", "float32", "float64"] | None,
    _writing(
        "Round and clip the image to this type, or to the input's. Default: floating point.",
        metavar="TYPE|same",
    ),
]
ZarrFormat = Annotated[int | None, _writing("2 or 3. Default: the input's, or 3.", min=2, max=3)]
Overwrite = Annotated[bool, _writing("Replace existing outputs.", "--overwrite")]
SkipExisting = Annotated[bool, _writing("Pass over images that are done.", "--skip-existing")]
Threads = Annotated[int | None, _running("How many to use here. Default: all cores.", min=1)]
Scheduler = Annotated[str | None, _running("Run on this Dask cluster.", metavar="ADDRESS")]
Lam = Annotated[float | None, _advanced("The model's λ, the price of an edge.")]
DataRange = Annotated[
    float | None, _advanced("The intensity range that given parameters refer to.")
]
Scheme = Annotated[Literal["sffd", "nffd"] | None, _advanced("The finite differences.")]
Sweeps = Annotated[int | None, _advanced("Gauss-Seidel sweeps in each iteration.", min=1)]
MaxIter = Annotated[int | None, _advanced("The most iterations.", min=1)]
Tol = Annotated[float | None, _advanced("Stop at this relative fall in energy.", min=0)]
Pooling = Annotated[bool | None, _advanced("Judge each difference with those beside it.")]
Accelerate = Annotated[bool | None, _advanced("Over-relax the sweeps once edges have formed.")]
Proximal = Annotated[bool | None, _advanced("Keep the proximal terms.")]
Relaxation = Annotated[float | None, _advanced("The share of each step to take, below 2.")]


@app.command()
def gui(
    file: Annotated[Path | None, typer.Argument(exists=True, help="Default: a sample.")] = None,
) -> None:
    """Open napari with the docks."""
    with _reported(status=1):
        try:
            from .widgets.launch import launch
        except ImportError as error:
            raise ImportError(f"the viewer cannot start ({error}): {INSTALL_ALL}") from error
        launch(file)


@app.command()
def denoise(
    inputs: Inputs,
    output: Output,
    strength: Annotated[float | None, _method("Above 1 smooths more, below 1 less.")] = None,
    model: Annotated[str | None, _method(f"One of {', '.join(DENOISERS)}.")] = None,
    noise: Annotated[
        str | None, _method("Its standard deviation, or one per channel. Default: auto.")
    ] = None,
    settings: SettingsFile = None,
    each_plane: EachPlane = False,
    axes: Axes = None,
    spacing: Spacing = None,
    series: Series = None,
    suffix: Format = None,
    dtype: Dtype = None,
    zarr_format: ZarrFormat = None,
    overwrite: Overwrite = False,
    skip_existing: SkipExisting = False,
    threads: Threads = None,
    scheduler: Scheduler = None,
    mu: Annotated[float | None, _advanced("The model's μ. Give it with --lam.")] = None,
    lam: Lam = None,
    isotropic: Annotated[
        bool | None, _advanced("With --mu and --lam: one edge for all directions.", "--isotropic")
    ] = None,
    data_range: DataRange = None,
    scheme: Scheme = None,
    sweeps: Sweeps = None,
    max_iter: MaxIter = None,
    tol: Tol = None,
    pooling: Pooling = None,
    accelerate: Accelerate = None,
    proximal: Proximal = None,
    relaxation: Relaxation = None,
) -> None:
    """Remove noise and keep edges."""
    _batch("denoise", _denoising, **locals())


@app.command()
def segment(
    inputs: Inputs,
    output: Output,
    detail: Annotated[float | None, _method("Above 1 finds more edges, below 1 fewer.")] = None,
    labels: Annotated[
        Literal["regions", "objects", "none"] | None, _method("Default: regions.")
    ] = None,
    min_size: Annotated[int | None, _method("The fewest pixels in a label.", min=1)] = None,
    polarity: Annotated[
        Literal["auto", "bright", "dark"] | None, _method("Of the objects.")
    ] = None,
    settings: SettingsFile = None,
    each_plane: EachPlane = False,
    axes: Axes = None,
    spacing: Spacing = None,
    series: Series = None,
    suffix: Format = None,
    dtype: Dtype = None,
    zarr_format: ZarrFormat = None,
    overwrite: Overwrite = False,
    skip_existing: SkipExisting = False,
    threads: Threads = None,
    scheduler: Scheduler = None,
    alpha: Annotated[
        float | None, _advanced("The model's α. Give it with --lam and --epsilon.")
    ] = None,
    lam: Lam = None,
    epsilon: Annotated[
        float | None, _advanced("The model's ε, which sets the width of edges.")
    ] = None,
    data_range: DataRange = None,
    scheme: Scheme = None,
    sweeps: Sweeps = None,
    max_iter: MaxIter = None,
    tol: Tol = None,
    pooling: Pooling = None,
    accelerate: Accelerate = None,
    proximal: Proximal = None,
    relaxation: Relaxation = None,
) -> None:
    """Write a piecewise-smooth image, its edge field (NAME_edges) and labels (NAME_labels)."""
    _batch("segment", _segmenting, **locals())


def _batch(
    command: str,
    bind: Callable[..., Task],
    *,
    inputs: list[Path],
    output: Path,
    settings: Path | None,
    series: int | None,
    suffix: str | None,
    spacing: str | None,
    **options: Any,
) -> None:
    """Check everything that does not depend on an image, then run the jobs."""
    handling = {f.name: options.pop(f.name) for f in fields(Task) if f.name in options}
    method = {name: value for name, value in options.items() if value is not None}
    with _reported(status=2):
        for name in method.keys() & {"strength", "detail", "data_range"}:
            checks.number(_flag(name), method[name])
        if settings and method:
            raise ValueError(
                f"--settings fixes the method: leave out {', '.join(map(_flag, method))}"
            )
        task = _replaying(command, settings) if settings else bind(**method)
        task = replace(
            task, spacing=_numbers("--spacing", spacing) if spacing else None, **handling
        )
        jobs = find_jobs(inputs, output, series=series, suffix=suffix)
    with _reported(status=1):
        failures = run_jobs(jobs, task, also_read=[settings] if settings else [])
    raise typer.Exit(1 if failures else 0)


def _denoising(model: str = "hebert-leahy", noise: str = "auto", **options: Any) -> Task:
    kind = DENOISERS[checks.choice("--model", model, DENOISERS)]
    options["model"] = _take_model(kind, options) or model
    if noise != "auto":
        levels = _numbers("--noise", noise)
        options["noise"] = levels if len(levels) > 1 else levels[0]
    return Task(partial(pam.denoise, **options))


def _segmenting(labels: str = "regions", **options: Any) -> Task:
    model, wanted = _take_model(pam.MumfordShah, options), None if labels == "none" else labels
    call = partial(pam.segment, model=model, labels=wanted, **options)
    return Task(call, extras=(EDGES, LABELS) if wanted else (EDGES,))


def _replaying(command: str, path: Path) -> Task:
    settings = _read_settings(path)
    task = settings.get("task")
    if task not in (command, "minimize"):
        raise ValueError(f"{path} holds settings for {task or 'no task'}, not for {command}")
    understood(settings)  # or every image would fail for the same reason
    extras = (EDGES, LABELS) if settings.get("labels") else (EDGES,)
    call = partial(pam.replay, settings=settings)
    return Task(call, extras if command == "segment" else (), settings)


def _read_settings(path: Path) -> Settings:
    if formats.by_name(path) is None:
        return load_settings(path)
    stored = io.describe(path).calibration.settings
    if stored is None:
        raise ValueError(f"{path} holds no settings: it is not a result of napari-pam")
    return checked(stored)


def _take_model(kind: type, options: dict[str, Any]) -> Any:
    """Remove a model's parameters from `options` and build it; None if there are none."""
    given = {f.name: options.pop(f.name) for f in fields(kind) if f.name in options}
    missing = [f.name for f in fields(kind) if f.default is MISSING and f.name not in given]
    if given and missing:
        raise ValueError(
            f"{_flag(next(iter(given)))} needs {' and '.join(map(_flag, missing))} too"
        )
    return kind(**given) if given else None


def _numbers(flag: str, text: str) -> tuple[float, ...]:
    try:
        values = [float(part) for part in text.replace(",", " ").split()]
    except ValueError:
        values = []
    if not values:
        raise ValueError(f"{flag} takes numbers with commas between them, not {text!r}")
    return tuple(checks.number(flag, value) for value in values)


def _flag(name: str) -> str:
    return "--" + name.replace("_", "-")


@contextmanager
def _reported(status: int) -> Iterator[None]:
    try:
        yield
    except (ValueError, OSError, ImportError) as error:
        typer.echo(f"Error: {error}", err=True)
        raise typer.Exit(status) from error


def main() -> None:
    # A job scheduler ends a run with SIGTERM. As an exception, it clears away partial output.
    if sys.argv[1:2] != ["gui"]:  # Qt's event loop would keep Python from seeing the signal
        signal.signal(signal.SIGTERM, lambda number, frame: sys.exit(128 + number))
    app()


if __name__ == "__main__":
    main()
