"""The `napari-pam` command: one subcommand for each task, with the options that they share."""

import codecs
import inspect
import signal
import sys
import unicodedata
import warnings
from collections.abc import Callable, Iterator
from contextlib import AbstractContextManager, contextmanager
from dataclasses import replace
from functools import partial
from io import TextIOWrapper
from pathlib import Path
from typing import Annotated, Any, Literal, get_args

import dask
import numpy as np
import typer
from typer.models import OptionInfo

from . import io, segment
from .batch.console import run_jobs
from .batch.jobs import Series, find_jobs
from .batch.process import Processing, header
from .batch.summary import summary_for
from .batch.table import table_path
from .batch.teaching import pairs, teach_files
from .engine import (
    SPOTS,
    TASKS,
    Analysis,
    Json,
    Limit,
    ResultWarning,
    SourceChannel,
    Stage,
    Task,
    analysis_of,
    default_threads,
    flags,
    load_settings,
    parse_settings,
    parse_window,
)
from .io import formats
from .io.errors import INSTALL_ALL
from .io.text import printable

app = typer.Typer(
    help="Edge-preserving denoising, deconvolution and Mumford-Shah segmentation.",
    add_completion=False,
    no_args_is_help=True,
    pretty_exceptions_enable=False,
)


def _option(panel: str, text: str, *names: str, **details: Any) -> OptionInfo:
    return typer.Option(*names, help=text, rich_help_panel=panel, show_default=False, **details)


_method, _reading, _writing, _measuring, _running, _advanced = (
    partial(_option, panel)
    for panel in ("Method", "Input", "Output", "Table", "Running", "Advanced")
)


def _shared(
    inputs: Annotated[
        list[Path],
        typer.Argument(metavar="IN...", help="Images, or folders of them.", readable=False),
    ],
    output: Annotated[Path, _writing("A folder, or for one image a file name.", "--output", "-o")],
    settings: Annotated[
        Path | None, _method("Repeat settings saved from a dock, or stored with a result.")
    ] = None,
    each_plane: Annotated[
        bool, _method("Process a volume plane by plane.", "--each-plane")
    ] = False,
    axes: Annotated[
        str | None, _reading("One letter per axis, such as TZYX, in place of the file's.")
    ] = None,
    spacing: Annotated[
        str | None, _reading("The voxel size, such as 2,0.5,0.5, in place of the file's.")
    ] = None,
    series: Annotated[
        str | None, _reading("Which image of a file that holds several, from 0.", metavar="N|all")
    ] = None,
    channels: Annotated[
        str | None, _reading("Only these channels, from 0, such as 0,2.", metavar="N,...")
    ] = None,
    suffix: Annotated[
        str | None,
        _writing(
            "The ending in an output folder, such as ome.zarr. Default: the input's.", "--format"
        ),
    ] = None,
    dtype: Annotated[
        Literal["same", "uint8", "uint16", "int16", "float32", "float64"] | None,
        _writing(
            "Round and clip the image to this type, or to the input's. Default: floating point.",
            metavar="TYPE|same",
        ),
    ] = None,
    zarr_format: Annotated[
        int | None, _writing("2 or 3. Default: the input's, or 3.", min=2, max=3)
    ] = None,
    overwrite: Annotated[bool, _writing("Replace existing outputs.", "--overwrite")] = False,
    skip_existing: Annotated[
        bool, _writing("Pass over images that are done.", "--skip-existing")
    ] = False,
    threads: Annotated[
        int | None, _running("How many to use here. Default: all cores.", min=1)
    ] = None,
    scheduler: Annotated[
        str | None, _running("Run on this Dask cluster.", metavar="ADDRESS")
    ] = None,
) -> None:
    """The options about files and the computer. Most are fields of `Processing`."""


def _table(
    measure: Annotated[
        bool, _measuring("Also write one table of all labels, as measurements.csv.", "--measure")
    ] = False,
    measure_all: Annotated[
        bool, _measuring("The same, with the channels that --channels leaves out.", "--measure-all")
    ] = False,
    ring: Annotated[
        float | None, _measuring("Measure a band this wide around each label, in the file's unit.")
    ] = None,
    background: Annotated[
        str | None, _measuring("Its level, or one per channel. Default: that of each frame.")
    ] = None,
    count_within: Annotated[
        list[str] | None,
        _measuring(
            "Count within each label the spots of this channel, or what these settings find.",
            metavar="N|FILE",
        ),
    ] = None,
    keep: Annotated[
        list[str] | None,
        _measuring(
            "Only labels with area=20,500 or area=20, or touches_border=no.", metavar="RULE"
        ),
    ] = None,
) -> None:
    """The options of a task that makes labels."""


def _solver(
    scheme: Annotated[Literal["sffd", "nffd"] | None, _advanced("The finite differences.")] = None,
    sweeps: Annotated[
        int | None, _advanced("Gauss-Seidel sweeps in each iteration.", min=1)
    ] = None,
    max_iter: Annotated[int | None, _advanced("The most iterations.", min=1)] = None,
    tol: Annotated[float | None, _advanced("Stop at this relative fall in energy.", min=0)] = None,
    pooling: Annotated[
        bool | None, _advanced("Judge each difference with those beside it.")
    ] = None,
    accelerate: Annotated[
        bool | None, _advanced("Over-relax the sweeps once edges have formed.")
    ] = None,
    proximal: Annotated[bool | None, _advanced("Keep the proximal terms.")] = None,
    relaxation: Annotated[
        float | None, _advanced("The share of each step to take, below 2.")
    ] = None,
) -> None:
    """The options that every task's call takes as they are."""


@app.command()
def gui(
    file: Annotated[Path | None, typer.Argument(exists=True, help="Default: a sample.")] = None,
) -> None:
    """Open napari with the docks."""
    with _reported(status=1):
        try:
            from .widgets.docks.launch import launch
        except ImportError as error:
            raise ImportError(f"the viewer cannot start ({error}): {INSTALL_ALL}") from error
        launch(file)


@app.command()
def teach(
    images: Annotated[Path, typer.Argument(help="An image, or a folder of them.")],
    labels: Annotated[
        Path,
        typer.Argument(help="Its corrected labels, or a folder of them, as NAME or NAME_labels."),
    ],
    output: Annotated[
        Path, _writing("The network's file, for segment --network.", "--output", "-o")
    ],
    cells: Annotated[bool, _method("The labels are cells with walls.", "--cells")] = False,
    network: Annotated[Path | None, _method("A taught network to teach further.")] = None,
    window: Annotated[str | None, _method("LOW,HIGH: the intensities that matter.")] = None,
    seed: Annotated[int, _method("Of the random numbers. Default: 0.", min=0)] = 0,
    axes: Annotated[str | None, _reading("One letter per axis, in place of the files'.")] = None,
    spacing: Annotated[str | None, _reading("The voxel size, in place of the files'.")] = None,
    channel: Annotated[int | None, _reading("The one that is labelled, from 0.", min=0)] = None,
    overwrite: Annotated[bool, _writing("Replace an existing network.", "--overwrite")] = False,
    threads: Annotated[int | None, _running("How many to use. Default: all cores.", min=1)] = None,
) -> None:
    """Fit the outline network to corrected labels. Negative ones mark what to leave out."""
    with _reported(status=2):
        files = pairs(images, labels)
        sizes = flags.numbers("spacing", spacing) if spacing else None
        ends = parse_window(window) if window else None
    with _reported(status=1):
        method = {"cells": cells, "network": network, "window": ends, "seed": seed}
        taught = teach_files(files, output, overwrite, axes, sizes, channel, threads, **method)
    typer.echo(f"{taught.summary()}\n{len(files)} image(s) -> {printable(output)}", err=True)


def _add_command(task: Task, from_flags: Callable[..., flags.Arguments]) -> None:
    own, shared, solver = (inspect.signature(f).parameters for f in (from_flags, _shared, _solver))
    tabular = dict(inspect.signature(_table).parameters) if "labels" in own else {}

    def command(**options: Any) -> None:
        """Check everything that does not depend on an image, then run the jobs."""
        inputs, output, path = (options.pop(name) for name in ("inputs", "output", "settings"))
        series, suffix, spacing = (options.pop(name) for name in ("series", "suffix", "spacing"))
        method = {name: options.pop(name) for name in (*own, *solver)}
        scheduler, table = options.pop("scheduler"), {name: options.pop(name) for name in tabular}
        asked = [name for name, value in table.items() if value is not None and value is not False]
        given = [name for name, value in method.items() if value is not None]
        images = {name: method[name] for name in given if name in own and _flag(own[name]).image}
        with _reported(status=2):
            if path and given:
                spelt = ", ".join(map(flags.spelling, given))
                raise ValueError(f"--settings fixes the method: leave out {spelt}")
            if path:
                analysis = analysis_of(settings := task.parse(_read_settings(path)))
            else:
                method |= {name: _opened(file) for name, file in images.items()}
                keywords, labels = from_flags(**{name: method.pop(name) for name in own})
                stage = Stage(task.name, partial(task.call, **keywords, **method))
                analysis, settings = Analysis((stage,), labels), None
            if asked and not analysis.finds:
                raise ValueError(
                    f"{flags.spelling(asked[0])} needs labels, but this run makes none"
                )
            analysis = _with_table(analysis, **table) if asked else analysis
            sizes = flags.numbers("spacing", spacing) if spacing else None
            options |= {
                "channels": _channels(options["channels"]),
                "measure_all": "measure_all" in asked,
            }
            if analysis.channel and not options["channels"]:
                options |= {"channels": (analysis.channel.index,), "measure_all": True}
            processing = Processing(
                analysis,
                task.writes_edges,
                settings,
                spacing=sizes,
                on_cluster=bool(scheduler),
                **options,
            )
            jobs = find_jobs(inputs, output, series=_series(series), suffix=suffix)
            # A bead that lies in a folder of images is not one of them.
            beads = {file.resolve() for file in images.values() if file not in inputs}
            jobs = [job for job in jobs if job.source.resolve() not in beads]
        with _reported(status=1), _scheduling(scheduler, processing.threads):
            csv = table_path(jobs, output) if set(asked) - {"keep"} else None
            also_read = [path] if path else [*images.values()]
            failures = run_jobs(jobs, processing, also_read, csv, summary_for(jobs, inputs))
        raise typer.Exit(1 if failures else 0)

    parameters = [*map(_as_option, own.values()), *(shared | tabular | solver).values()]
    keywords = [parameter.replace(kind=parameter.KEYWORD_ONLY) for parameter in parameters]
    vars(command)["__signature__"] = inspect.Signature(keywords)
    app.command(task.name, help=from_flags.__doc__)(command)


def _with_table(
    analysis: Analysis,
    ring: float | None,
    background: str | None,
    count_within: list[str] | None,
    keep: list[str] | None,
    **switches: bool,
) -> Analysis:
    """Each of these options that is given replaces that of the settings."""
    old = analysis.measuring
    measuring = replace(
        old,
        ring=flags.positive("ring", ring) or old.ring,
        background=flags.levels("background", background, zero=True) or old.background,
        keep=tuple(map(_limit, keep or ())) or old.keep,
    )
    inside = tuple(map(_counted, count_within or ())) or analysis.inside
    return replace(analysis, measuring=measuring, inside=inside)


def _limit(text: str) -> Limit:
    column, _, wanted = text.partition("=")
    try:
        low, high = {"yes": "1,1", "no": "0,0"}.get(wanted, wanted).split(",")
        return Limit(column, *(float(end) if end.strip() else None for end in (low, high)))
    except ValueError:
        raise ValueError(f"--keep takes COLUMN=LOW,HIGH or COLUMN=yes|no, not {text!r}") from None


def _counted(text: str) -> Analysis:
    if text.isdecimal():
        stage = Stage("find spots", partial(segment, labels=SPOTS))
        return Analysis((stage,), SPOTS, SourceChannel(int(text)))
    analysis = analysis_of(parse_settings(_read_settings(Path(text))))
    if not analysis.finds or analysis.inside:
        raise ValueError(f"--count-within needs the settings of one kind of labels, not {text}")
    return analysis


def _scheduling(address: str | None, threads: int | None) -> AbstractContextManager[object]:
    """Send lazy work to the cluster if there is one, and to local threads if not."""
    if address is None:
        return dask.config.set(num_workers=threads or default_threads())
    try:
        from distributed import Client

        return Client(address)
    except ImportError as error:
        raise ImportError(f"--scheduler needs the distributed package: {INSTALL_ALL}") from error
    except (OSError, ValueError) as error:
        raise OSError(f"no Dask scheduler answers at {address} ({error})") from error


def _flag(parameter: inspect.Parameter) -> flags.Flag:
    return get_args(parameter.annotation)[1]


def _as_option(parameter: inspect.Parameter) -> inspect.Parameter:
    flag = _flag(parameter)
    kind = Path | None if flag.image else get_args(parameter.annotation)[0]
    names = [flags.spelling(parameter.name)] * flag.switch
    option = (_advanced if flag.advanced else _method)(flag.help, *names, min=flag.least)
    return parameter.replace(annotation=Annotated[kind, option], default=None)


def _series(text: str | None) -> Series:
    if text is None or text.lower() == "all":
        return None if text is None else "all"
    if not text.isdecimal():
        raise ValueError(f"--series must be a number from 0, or all, not {text!r}")
    return int(text)


def _channels(text: str | None) -> tuple[int, ...] | None:
    if text is None:
        return None
    words = [word.strip() for word in text.split(",")]
    if not all(word.isdecimal() for word in words):
        raise ValueError(f"--channels must be numbers from 0, such as 0,2, not {text!r}")
    return tuple(dict.fromkeys(map(int, words)))


def _opened(path: Path) -> flags.Opened:
    """A small image that an option names."""
    source = io.describe(path)
    return flags.Opened(np.asarray(source.read(lazy=False)), header(source.calibration))


def _read_settings(path: Path) -> Json:
    if formats.by_name(path) is None:
        return load_settings(path)
    stored = io.describe(path).calibration.settings
    if stored is None:
        raise ValueError(f"{path} holds no settings: it is not a result of napari-pam")
    return dict(stored)


for _task in TASKS.values():
    if _task.flags:
        _add_command(_task, _task.flags)


@contextmanager
def _reported(status: int) -> Iterator[None]:
    try:
        yield
    except (ValueError, OSError, ImportError) as error:
        typer.echo(f"Error: {printable(error)}", err=True)
        raise typer.Exit(status) from error


def _spell_out(error: UnicodeError) -> tuple[str, int]:
    """Greek letters by name, and an escape for whatever else an encoding lacks."""
    assert isinstance(error, UnicodeEncodeError)
    letter = error.object[error.start]
    name = unicodedata.name(letter, "").lower().replace("lamda", "lambda")
    return name.split()[-1] if name.startswith("greek") else ascii(letter)[1:-1], error.start + 1


def main() -> None:
    codecs.register_error("spell-out", _spell_out)
    for stream in (sys.stdout, sys.stderr):  # a pipe on Windows takes only cp1252
        if isinstance(stream, TextIOWrapper):
            stream.reconfigure(errors="spell-out")
    # A job scheduler ends a run with SIGTERM. As an exception, it clears away partial output.
    if sys.argv[1:2] != ["gui"]:  # Qt's event loop would keep Python from seeing the signal
        signal.signal(signal.SIGTERM, lambda number, frame: sys.exit(128 + number))
    warnings.simplefilter("ignore", ResultWarning)  # each file's notes say the same
    app()


if __name__ == "__main__":
    main()
