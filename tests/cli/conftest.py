from functools import cache

import numpy as np
import pytest
import typer.testing

from napari_pam import io
from napari_pam.cli import app

_parser = cache(typer.main.get_command)  # building it takes longer than most runs here


@pytest.fixture
def cli(tmp_path, monkeypatch):
    """Run a command line in an empty folder, check its exit status, and return what it printed."""
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr(typer.testing, "_get_command", _parser)

    def run(line, status=0):
        result = typer.testing.CliRunner().invoke(app, line.split(), catch_exceptions=False)
        assert result.exit_code == status, result.output
        return result.output

    return run


@pytest.fixture
def quick(cli):
    """`cli("denoise ...")` with nothing to tune, for tests of files and not of pixels."""
    return lambda line, status=0: cli(f"denoise {line} --mu 2 --lam 0.01 --max-iter 1", status)


@pytest.fixture
def make_image(cli):
    """Write a bright square in noise, and return its pixels."""

    def make(path, axes="YX", dtype="uint8", background=60, **calibration):
        sizes = {"T": 2, "C": 2, "Z": 3, "Y": 40, "X": 48, "S": 3}
        pixels = np.random.default_rng(0).normal(background, 10, [sizes[letter] for letter in axes])
        pixels[tuple(slice(10, 30) if letter in "YX" else slice(None) for letter in axes)] += 100
        io.write(path, pixels.astype(dtype), io.Calibration(axes, **calibration))
        return pixels.astype(dtype)

    return make
