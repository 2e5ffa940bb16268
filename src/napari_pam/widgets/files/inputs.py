"""The files that layers came from, which no save may replace."""

from collections.abc import Iterable, Iterator
from pathlib import Path

from napari.layers import Layer

from ...engine import Inputs
from ...io import Source, formats
from ..layers.results import input_path

OF_A_LAYER = "{}, which is the input of a layer; choose another name"


def require_no_input(path: Path, layers: Iterable[Layer]) -> None:
    """Raise ValueError if writing `path` would change a file that one of `layers` came from."""
    paths = {Path(found) for layer in layers for found in _paths(layer) if found}
    Inputs((file for found in paths for file in formats.files_of(found)), OF_A_LAYER).check(path)


def _paths(layer: Layer) -> Iterator[str | Path | None]:
    yield input_path(layer)
    data = layer.data[0] if getattr(layer, "multiscale", False) else layer.data
    for name, tasks in data.dask.layers.items() if hasattr(data, "dask") else ():
        if name.startswith("original-"):  # what `dask.array.from_array` was given
            yield from (array.path for array in tasks.values() if isinstance(array, Source))
