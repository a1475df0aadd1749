"""Saved pieces of work, named after everything that went into them."""

import dataclasses
import datetime as dt
import hashlib
import io
from collections.abc import Iterator, Mapping
from typing import Any

import numpy as np
import pyarrow as pa
import xxhash
from pydantic import BaseModel

from acddist import files
from acddist.engine.versions import SOFTWARE

Tables = dict[str, pa.Table]

_CHECKSUM_BYTES = 16


def fingerprint(*inputs: Any) -> str:
    """Digest plain data together with the code, so that no stale result is ever reused."""
    digest = hashlib.sha256(SOFTWARE.encode())
    for token in _tokens(inputs):
        digest.update(len(token).to_bytes(8) + token)
    return digest.hexdigest()[:32]


def _tokens(value: Any) -> Iterator[bytes]:
    if value is None or isinstance(value, str | int | float | dt.date | np.generic):
        yield repr(value).encode()
    elif isinstance(value, np.ndarray):
        yield f"{value.dtype}{value.shape}".encode() + value.tobytes()
    elif isinstance(value, BaseModel):
        yield value.model_dump_json().encode()
    elif isinstance(value, Mapping):
        yield from _tokens(list(value.items()))
    elif isinstance(value, list | tuple):
        yield f"[{len(value)}".encode()
        for item in value:
            yield from _tokens(item)
    elif dataclasses.is_dataclass(value):
        yield from _tokens([getattr(value, field.name) for field in dataclasses.fields(value)])
    else:
        yield f"{value.__module__}.{value.__qualname__}".encode()  # a function


def save(url: str, tables: Tables) -> None:
    """Write one file: an Arrow stream of the names, a stream for each table, and a checksum."""
    sink = io.BytesIO()
    for rows in (pa.table({"name": pa.array(list(tables), pa.string())}), *tables.values()):
        with pa.ipc.new_stream(sink, rows.schema) as writer:
            writer.write_table(rows)
    sink.write(xxhash.xxh3_128_digest(sink.getbuffer()))
    files.write_atomically(url, sink.getbuffer())


def load(url: str) -> Tables | None:
    """Read what `save` wrote. A missing or damaged file is just work still to do."""
    try:
        content = files.read_bytes(url)
    except FileNotFoundError:
        return None
    streams, checksum = memoryview(content)[:-_CHECKSUM_BYTES], content[-_CHECKSUM_BYTES:]
    if xxhash.xxh3_128_digest(streams) != checksum:
        return None
    source = io.BytesIO(content)  # it copies, or a small table would keep the whole file in memory
    names = pa.ipc.open_stream(source).read_all()["name"].to_pylist()
    return {name: pa.ipc.open_stream(source).read_all() for name in names}
