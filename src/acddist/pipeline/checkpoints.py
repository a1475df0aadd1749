"""Saved pieces of work, named after everything that went into them."""

import dataclasses
import datetime as dt
import hashlib
from collections.abc import Iterator, Mapping
from typing import Any

import numpy as np
import pyarrow as pa
from pydantic import BaseModel

from acddist import files
from acddist.engine.versions import SOFTWARE

Tables = dict[str, pa.Table]

_CHECKSUM_BYTES = 32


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
    """Write several tables as one file: a checksum, then Arrow streams within an Arrow stream."""
    packed = _to_stream(pa.table({name: [_to_stream(rows)] for name, rows in tables.items()}))
    files.write_atomically(url, hashlib.sha256(packed).digest() + packed)


def load(url: str) -> Tables | None:
    """Read what `save` wrote. A missing or damaged file is just work still to do."""
    try:
        content = memoryview(files.read_bytes(url))
    except FileNotFoundError:
        return None
    checksum, packed = content[:_CHECKSUM_BYTES], content[_CHECKSUM_BYTES:]
    if hashlib.sha256(packed).digest() != checksum:
        return None
    outer = pa.ipc.open_stream(packed).read_all()
    return {
        name: pa.ipc.open_stream(outer[name][0].as_buffer()).read_all()
        for name in outer.column_names
    }


def _to_stream(rows: pa.Table) -> bytes:
    sink = pa.BufferOutputStream()
    with pa.ipc.new_stream(sink, rows.schema) as writer:
        writer.write_table(rows)
    return sink.getvalue().to_pybytes()
