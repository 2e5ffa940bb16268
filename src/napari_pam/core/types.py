"""Names for the kinds of value that pass between packages."""

from typing import TYPE_CHECKING, Any, TypeAlias

import numpy as np

if TYPE_CHECKING:
    import dask.array as da

Array: TypeAlias = "np.ndarray | da.Array"
Region: TypeAlias = tuple[slice, ...]
#: Columns of equal length, by name.
Table: TypeAlias = dict[str, np.ndarray]
#: A JSON object, as `json.load` gives it.
Json: TypeAlias = dict[str, Any]
