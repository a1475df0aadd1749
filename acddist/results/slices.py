"""Reads one symbol's part of arrays.zarr."""

from typing import Any

import numpy as np
import zarr

from acddist.errors import InputError
from acddist.results.arrays import zarr_store


class MissingArray(InputError):
    """No symbol had a value for the array."""


def read_slice(url: str, name: str, symbol: str) -> tuple[np.ndarray, dict[str, np.ndarray]]:
    try:
        # The consolidated metadata grows with the number of symbols whose series were saved.
        group: Any = zarr.open_group(
            zarr_store(url), mode="r", zarr_format=2, use_consolidated=False
        )
        if (cube := group.get(name)) is None:
            raise MissingArray(f"This study made no {name!r} array.")
        position = group["symbol"][:].tolist().index(symbol)
        dims = cube.attrs["_ARRAY_DIMENSIONS"][1:]
        return cube[position], {dim: _coordinate(group[dim]) for dim in dims}
    except OSError as error:
        raise InputError(f"Cannot read {url} ({error}). Run the study again.") from None


def _coordinate(array: Any) -> np.ndarray:
    is_date = array.attrs.get("units") == "days since 1970-01-01"
    return array[:].astype("datetime64[D]") if is_date else array[:]
