"""Files that run newest first, whose ties must be turned round as well."""

from collections.abc import Iterator

import numpy as np
import pyarrow as pa


def direction(trades: pa.Table) -> int:
    """Return -1 if time falls within each symbol, 0 if it never moves, and otherwise 1."""
    symbols = trades["symbol"].cast(pa.string()).combine_chunks().dictionary_encode()
    codes = symbols.indices.to_numpy()
    order = np.argsort(codes, kind="stable")
    steps = np.diff(_nanos(trades)[order])[np.diff(codes[order]) == 0]
    falls, rises = np.count_nonzero(steps < 0), np.count_nonzero(steps > 0)
    if not falls + rises:
        return 0
    return -1 if falls > 9 * rises else 1  # real tapes have a few late reports


def turned_round(chunks: Iterator[pa.Table]) -> Iterator[pa.Table]:
    """Reverse each chunk, holding back its last tie, which the next chunk may continue."""
    held: list[pa.Table] = []
    for chunk in chunks:
        if not len(chunk):
            yield chunk
            continue
        time = _nanos(chunk)
        others = np.flatnonzero(time != time[-1])
        cut = int(others[-1]) + 1 if len(others) else 0
        if cut or (held and _nanos(held[-1])[-1] != time[-1]):
            yield _reversed([*held, chunk[:cut]])
            held = []
        held.append(chunk[cut:])
    if held:
        yield _reversed(held)


def _reversed(chunks: list[pa.Table]) -> pa.Table:
    table = pa.concat_tables(chunks)
    return table.take(np.arange(len(table) - 1, -1, -1))


def _nanos(trades: pa.Table) -> np.ndarray:
    return np.asarray(trades["time"].cast(pa.int64()).to_numpy())
