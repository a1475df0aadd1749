"""The tick store as users meet it. Dask loads only when they ask for a frame."""

import datetime as dt
from collections.abc import Sequence
from typing import Any

from acddist import files
from acddist.ticks.store import reader as store


class Store(store.StoreReader):
    """A tick store, opened by `open_store`."""

    @files.redacting_errors()
    def to_dask(
        self,
        *,
        symbols: str | Sequence[str] | None = None,
        start: dt.date | str | None = None,
        end: dt.date | str | None = None,
        columns: str | Sequence[str] | None = None,
    ) -> Any:
        """Return every stored tick, unfiltered, as a Dask DataFrame in symbol and time order.

        It has symbol and date, then time (UTC), price, size, venue and flags, or only `columns`.
        `start` and `end` are both included. No day is split between partitions.
        """
        from acddist.pipeline.dask_frame import dask_frame
        from acddist.pipeline.selection import select

        return dask_frame(select(self, symbols, start, end), columns)


def open_store(location: files.Location) -> Store:
    """Open the store in a folder or at an fsspec URL."""
    found = store.open_store(location)
    return Store(found.url, found._calendars)
