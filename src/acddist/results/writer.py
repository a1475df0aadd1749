"""Claims a results folder, and publishes a run's tables and arrays in it."""

import uuid
from collections.abc import Iterable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import pyarrow.parquet as pq
from filelock import FileLock, Timeout

from acddist import files
from acddist.errors import InputError
from acddist.results import arrays
from acddist.results.manifest import read_manifest, write_manifest
from acddist.results.schema import TABLES

WORK = "_work"
# Everything that a run replaces; other files in the folder are the user's.
_OUTPUTS = ("report", "arrays.zarr", *(f"tables/{name}.parquet" for name in TABLES))


def check_destination(url: str) -> None:
    """Refuse a location that holds anything but results."""
    fs, path = files.resolve(url)
    if fs.isfile(path):
        raise InputError(f"{url} is a file. Give --out a new folder.")
    # A lone draft is what a run leaves when it is killed while claiming the folder.
    try:
        contents = [name for name in files.names_in(url) if not files.is_draft(name)]
    except OSError as error:
        raise InputError(f"Cannot use {url}: {error}. Choose another --out.") from None
    if contents and read_manifest(url) is None:
        raise InputError(
            f"{url} is neither empty nor a results folder, so it is left alone. "
            "Give --out a new folder."
        )


@contextmanager
def claim(url: str) -> Iterator[None]:
    """Mark the folder as results, and keep a second run out of it."""
    check_destination(url)
    try:
        if read_manifest(url) is None:
            write_manifest(url, complete=False)
    except OSError as error:
        raise InputError(
            f"Cannot write to {url}: {error.strerror}. Choose another --out."
        ) from None
    if not files.is_local(url):
        yield
        return
    Path(url, WORK).mkdir(exist_ok=True)
    try:
        held = FileLock(Path(url, WORK, "run.lock")).acquire(timeout=0)
    except Timeout:
        raise InputError(f"Another run is writing to {url}. Wait, or use another --out.") from None
    with held:
        yield


def publish(
    url: str,
    symbols: Sequence[str],
    tables: Sequence[str],
    read: arrays.ReadTable,
    series: Iterable[tuple[str, Mapping[str, Any]]],
    manifest: Mapping[str, Any],
) -> None:
    """Replace the folder's results. Until run.json says so, they do not open."""
    run_id = uuid.uuid4().hex
    published = [name for name in TABLES if name in tables and TABLES[name].published]
    # On a disk, earlier results stay readable until the new ones are whole. Object stores
    # cannot rename a folder, so there the new ones are written in place.
    target = f"{url}/{WORK}/draft" if files.is_local(url) else url
    if target == url:
        write_manifest(url, complete=False)
    for name in _OUTPUTS:
        files.remove(f"{target}/{name}")

    for name in published:
        _write_table(f"{target}/tables/{name}.parquet", name, symbols, read, run_id)
    group = arrays.create_group(f"{target}/arrays.zarr")
    arrays.write_cubes(group, symbols, read)
    for path, columns in series:
        arrays.append_series(group, path, columns)
    arrays.finish_group(f"{target}/arrays.zarr")

    if target != url:
        write_manifest(url, complete=False)
        Path(url, "tables").mkdir(exist_ok=True)
        for name in _OUTPUTS:
            files.remove(f"{url}/{name}")
            if Path(target, name).exists():
                Path(target, name).rename(Path(url, name))
    write_manifest(url, complete=True, run_id=run_id, tables=published, **manifest)
    if target != url:
        files.remove(target)


def _write_table(
    url: str, name: str, symbols: Sequence[str], read: arrays.ReadTable, run_id: str
) -> None:
    fs, path = files.resolve(url)
    if files.is_local(url):
        Path(path).parent.mkdir(parents=True, exist_ok=True)
    schema = TABLES[name].schema.with_metadata({"meaning": TABLES[name].meaning, "run_id": run_id})
    with fs.open(path, "wb") as sink, pq.ParquetWriter(sink, schema, compression="zstd") as writer:
        for symbol in symbols:
            if (rows := read(name, symbol)) is not None and len(rows):
                writer.write_table(rows)
