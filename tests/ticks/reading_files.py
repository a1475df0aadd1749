"""Read a file the way ingest does."""

import pickle

import numpy as np
import pyarrow as pa

from acddist.ticks.formats.detect import open_reader
from acddist.ticks.reading.base import Account, ReadOptions


def read(path, account=None, **options):
    """Return the trades as lists by column, with times in UTC nanoseconds."""
    reader = pickle.loads(pickle.dumps(open_reader(str(path), ReadOptions(**options))))
    account = account or Account()
    columns = {}
    for piece in reader.pieces():
        for chunk in reader.read(piece, account):
            assert chunk["time"].type == pa.timestamp("ns", "UTC")
            for name in chunk.column_names:
                values = chunk[name].cast(pa.int64()) if name == "time" else chunk[name]
                columns.setdefault(name, []).extend(values.to_pylist())
    return columns


def written(folder, content, name="trades.csv"):
    path = folder / name
    path.write_bytes(content.encode() if isinstance(content, str) else content)
    return path


def utc(*stamps):
    return np.array(stamps, "datetime64[ns]").astype(np.int64).tolist()
