"""Writes arrays.zarr, one symbol at a time, in the layout that xarray reads."""

from collections import defaultdict
from collections.abc import Callable, Iterable, Mapping, Sequence
from pathlib import Path
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
import zarr

from acddist import files
from acddist.results.schema import ARRAYS, Array

_SERIES_CHUNK = 1 << 20

ReadTable = Callable[[str, str], pa.Table | None]  # by table name and symbol


def zarr_store(url: str) -> Any:
    if files.is_local(url):
        return Path(url)  # Zarr would read "::" in a string as a chain of URLs
    options: dict[str, Any] = {"use_listings_cache": False}  # other machines write here too
    if url.startswith("s3://"):
        options["max_concurrency"] = 1  # or s3fs asks for the size of each small file first
    return zarr.storage.FsspecStore.from_url(url, storage_options=options)


def create_group(url: str) -> zarr.Group:
    # Format 2 specifies text coordinates and consolidated metadata; format 3 does not yet.
    return zarr.open_group(zarr_store(url), mode="w", zarr_format=2)


def write_cubes(group: zarr.Group, symbols: Sequence[str], read: ReadTable) -> None:
    """Write each declared array for which some symbol has rows."""
    coordinates, present = _coordinates(symbols, read)
    _write_coordinate(group, "symbol", pa.array(symbols))
    for dim, values in coordinates.items():
        _write_coordinate(group, dim, values)
    cubes = {}
    for name in present:
        shape = [len(coordinates[dim]) for dim in ARRAYS[name].dims]
        cubes[name] = group.create_array(
            name,
            shape=(len(symbols), *shape),
            chunks=(1, *shape),
            dtype="float64",
            fill_value=np.nan,
            attributes=_attributes(["symbol", *ARRAYS[name].dims], long_name=ARRAYS[name].meaning),
        )
    for position, symbol in enumerate(symbols):
        for name, array, rows in _rows_by_array(symbol, read):
            slab = np.full(cubes[name].shape[1:], np.nan)
            index = tuple(
                pc.index_in(rows[column], value_set=coordinates[dim]).to_numpy()
                for dim, column in array.dims.items()
            )
            slab[index] = rows[array.column].cast(pa.float64()).to_numpy()
            cubes[name][position] = slab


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
    zarr.consolidate_metadata(zarr_store(url), zarr_format=2)


def _rows_by_array(symbol: str, read: ReadTable) -> Iterable[tuple[str, Array, pa.Table]]:
    tables = {name: read(name, symbol) for name in {array.table for array in ARRAYS.values()}}
    for name, array in ARRAYS.items():
        if (rows := tables[array.table]) is None:
            continue
        for column, value in array.where.items():
            rows = rows.filter(pc.equal(rows[column], value))
        if len(rows):
            yield name, array, rows


def _coordinates(symbols: Sequence[str], read: ReadTable) -> tuple[dict[str, pa.Array], list[str]]:
    seen: dict[str, list[pa.Array]] = defaultdict(list)
    present: dict[str, None] = {}
    for symbol in symbols:
        for name, array, rows in _rows_by_array(symbol, read):
            present[name] = None
            for dim, column in array.dims.items():
                seen[dim] = [pc.unique(pa.chunked_array([*seen[dim], *rows[column].chunks]))]
    return {
        dim: values if pa.types.is_string(values.type) else values.sort()
        for dim, (values,) in seen.items()
    }, list(present)


def _write_coordinate(group: zarr.Group, dim: str, values: pa.Array) -> None:
    attributes = _attributes([dim])
    if pa.types.is_date(values.type):
        values = values.cast(pa.int32())
        attributes["units"] = "days since 1970-01-01"
    data = values.to_numpy(zero_copy_only=False)
    data = data.astype(str) if data.dtype == object else data
    group.create_array(dim, data=data, fill_value=None, attributes=attributes)


def _attributes(dims: Iterable[str], **others: str) -> dict[str, Any]:
    return {"_ARRAY_DIMENSIONS": list(dims), **others}
