"""Writes and reads arrays.zarr, one symbol at a time, in the layout that xarray reads."""

import math
from collections import defaultdict
from collections.abc import Callable, Iterable, Mapping
from itertools import product
from pathlib import Path
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
import zarr

from acddist import files
from acddist.errors import InputError
from acddist.results.schema import ARRAYS
from acddist.stage import Array, Label

_SERIES_CHUNK = 1 << 20
_CUBE_CHUNK = 1 << 16  # values, so that a thin symbol does not pay for a busy one's lags

ReadTable = Callable[[str, str], pa.Table | None]  # by table name and symbol


def _store(url: str) -> Any:
    if files.is_local(url):
        return Path(url)  # Zarr would read "::" in a string as a chain of URLs
    options: dict[str, Any] = {"use_listings_cache": False}  # other machines write here too
    if url.startswith("s3://"):
        options["max_concurrency"] = 1  # or s3fs asks for the size of each small file first
    return zarr.storage.FsspecStore.from_url(url, storage_options=options)


def create_group(url: str) -> zarr.Group:
    # Format 2 specifies text coordinates and consolidated metadata; format 3 does not yet.
    return zarr.open_group(_store(url), mode="w", zarr_format=2)


class Cubes:
    """The declared arrays for which some symbol has rows. `survey` each symbol, then `write`."""

    def __init__(self, read: ReadTable) -> None:
        self._read = read
        self._symbols: list[str] = []
        self._present: dict[str, None] = {}
        self._coordinates: dict[str, np.ndarray] = {}
        self._labels: dict[Label, dict[tuple[Any, ...], set[str]]] = defaultdict(dict)

    def survey(self, symbol: str) -> None:
        self._symbols.append(symbol)
        for name, array, rows in _rows_by_array(symbol, self._read):
            self._present[name] = None
            for dim, column in array.axes.items():
                known = self._coordinates.get(dim, rows[column][:0].to_numpy())
                self._coordinates[dim] = _extended(known, rows[column])
            if (label := array.label) and (listed := self._read(label.table, symbol)):
                distinct = listed.group_by([*label.dims, label.column]).aggregate([])
                for row in distinct.to_pylist():
                    cell = tuple(row[dim] for dim in label.dims)
                    self._labels[label].setdefault(cell, set()).add(row[label.column])

    def write(self, group: zarr.Group) -> None:
        for dim, values in {"symbol": np.array(self._symbols), **self._coordinates}.items():
            _write_coordinate(group, dim, values, [dim])
        for label in self._labels:
            _write_coordinate(group, label.column, self._label_grid(label), label.dims)
        cubes = {name: self._create(group, name) for name in self._present}
        for position, symbol in enumerate(self._symbols):
            for name, array, rows in _rows_by_array(symbol, self._read):
                slab = self._slab(cubes[name], array, rows)
                cubes[name][position, : len(slab)] = slab

    def _label_grid(self, label: Label) -> np.ndarray:
        """Empty where a cell has no label, or several."""
        axes = [self._coordinates[dim].tolist() for dim in label.dims]
        found = (self._labels[label].get(cell, ()) for cell in product(*axes))
        names = [min(names) if len(names) == 1 else "" for names in found]
        return np.array(names).reshape([len(axis) for axis in axes])

    def _create(self, group: zarr.Group, name: str) -> Any:
        array = ARRAYS[name]
        length, *others = (len(self._coordinates[dim]) for dim in array.axes)
        label = {"coordinates": array.label.column} if array.label else {}
        return group.create_array(
            name,
            shape=(len(self._symbols), length, *others),
            chunks=(1, min(length, max(1, _CUBE_CHUNK // math.prod(others))), *others),
            dtype="float64",
            fill_value=np.nan,
            attributes=_attributes(["symbol", *array.axes], long_name=array.meaning, **label),
        )

    def _slab(self, cube: Any, array: Array, rows: pa.Table) -> np.ndarray:
        """A symbol's part of the cube, up to its last chunk with a value."""
        index = [_positions(self._coordinates[dim], rows[key]) for dim, key in array.axes.items()]
        (_, length, *others), step = cube.shape, cube.chunks[1]
        slab = np.full((min(length, (index[0].max() // step + 1) * step), *others), np.nan)
        slab[tuple(index)] = rows[array.column].cast(pa.float64()).to_numpy()
        if label := array.label:
            axes = [list(array.axes).index(dim) for dim in label.dims]
            np.moveaxis(slab, axes, range(len(axes)))[self._label_grid(label) == ""] = np.nan
        return slab


def append_series(group: zarr.Group, path: str, columns: Mapping[str, Any]) -> None:
    """Extend the equally long arrays of the subgroup at `path`, along `event`."""
    series = group.require_group(path)
    for name, values in columns.items():
        if name not in series:
            is_time = name == "start"
            series.create_array(
                name,
                shape=(0,),
                chunks=(_SERIES_CHUNK,),
                dtype=values.dtype,
                fill_value=None if is_time else np.nan,
                attributes=_attributes(
                    ["event"], **({"units": "nanoseconds since 1970-01-01"} if is_time else {})
                ),
            )
        array: Any = series[name]
        array.append(values)


def finish_group(url: str) -> None:
    zarr.consolidate_metadata(_store(url), zarr_format=2)


class MissingArray(InputError):
    """No symbol had a value for the array."""


def read_slice(url: str, name: str, symbol: str) -> tuple[np.ndarray, dict[str, np.ndarray]]:
    try:
        # The consolidated metadata grows with the number of symbols whose series were saved.
        group: Any = zarr.open_group(_store(url), mode="r", zarr_format=2, use_consolidated=False)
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


def _rows_by_array(symbol: str, read: ReadTable) -> Iterable[tuple[str, Array, pa.Table]]:
    tables = {name: read(name, symbol) for name in {array.table for array in ARRAYS.values()}}
    for name, array in ARRAYS.items():
        if (rows := tables[array.table]) is None:
            continue
        for column, value in array.where.items():
            rows = rows.filter(pc.equal(rows[column], value))
        if len(rows):
            yield name, array, rows


def _extended(known: np.ndarray, column: pa.ChunkedArray) -> np.ndarray:
    """Add a column's values to a coordinate. Text stays in order of arrival; the rest is sorted."""
    if known.dtype == object:
        return np.array([*dict.fromkeys([*known, *column.unique().to_pylist()])], object)
    values = column.to_numpy()
    new = values[known.searchsorted(values) == known.searchsorted(values, "right")]
    if not len(new):
        return known
    merged = np.sort(np.concatenate([known, new]), kind="stable")  # quick on sorted runs
    return merged[np.append(True, merged[1:] != merged[:-1])]


def _positions(coordinate: np.ndarray, column: pa.ChunkedArray) -> np.ndarray:
    if coordinate.dtype == object:
        return pc.index_in(column, value_set=pa.array(coordinate)).to_numpy()
    return coordinate.searchsorted(column.to_numpy())


def _write_coordinate(
    group: zarr.Group, name: str, values: np.ndarray, dims: Iterable[str]
) -> None:
    attributes = _attributes(dims)
    if values.dtype == "datetime64[D]":
        values = values.astype(np.int32)
        attributes["units"] = "days since 1970-01-01"
    data = values.astype(str) if values.dtype == object else values
    group.create_array(name, data=data, fill_value=None, attributes=attributes)


def _attributes(dims: Iterable[str], **others: str) -> dict[str, Any]:
    return {"_ARRAY_DIMENSIONS": list(dims), **others}
