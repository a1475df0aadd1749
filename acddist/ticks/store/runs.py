"""Sorts and merges ticks by time, keeping ties in order, in bounded memory."""

from collections.abc import Iterable, Iterator, Sequence

import numpy as np
import pyarrow as pa

from acddist.ticks.store.partition_file import times_of


def sort_by_time(ticks: pa.Table) -> pa.Table:
    time = times_of(ticks)
    if (time[1:] >= time[:-1]).all():
        return ticks
    return ticks.take(np.argsort(time, kind="stable"))


def merge(runs: Sequence[Iterable[pa.Table]]) -> Iterator[pa.Table]:
    """Merge sorted runs, holding one block of each. On a tie the earlier run goes first."""
    cursors = [_Cursor(run) for run in runs]
    while cursors := [cursor for cursor in cursors if cursor.fill()]:
        # No row still to be read can come before the end of the block that ends first.
        bound, lead = min((cursor.time[-1], at) for at, cursor in enumerate(cursors))
        parts = [
            cursor.take(count)
            for at, cursor in enumerate(cursors)
            if (count := int(cursor.time.searchsorted(bound, "right" if at <= lead else "left")))
        ]
        yield sort_by_time(pa.concat_tables(parts))


def regroup(chunks: Iterable[pa.Table], rows: int) -> Iterator[pa.Table]:
    """Cut a stream into tables of `rows` rows, and a last one with the rest."""
    held: list[pa.Table] = []
    count = 0
    for chunk in chunks:
        held.append(chunk)
        count += len(chunk)
        while count >= rows:
            whole = pa.concat_tables(held, promote_options="default")
            yield whole.slice(0, rows)
            held, count = [whole.slice(rows)], count - rows
    if count:
        yield pa.concat_tables(held, promote_options="default")


class _Cursor:
    def __init__(self, run: Iterable[pa.Table]) -> None:
        self._blocks = iter(run)
        self._block: pa.Table = None
        self.time = np.empty(0, np.int64)

    def fill(self) -> bool:
        while not self.time.size:
            self._block = next(self._blocks, None)
            if self._block is None:
                return False
            self.time = times_of(self._block)
        return True

    def take(self, count: int) -> pa.Table:
        part = self._block.slice(0, count)
        self._block, self.time = self._block.slice(count), self.time[count:]
        return part
