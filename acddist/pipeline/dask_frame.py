"""A store's ticks as a Dask DataFrame, planned from the catalogue alone."""

import hashlib
from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import Any

import dask.dataframe as dd
import pandas as pd
import pyarrow as pa

from acddist.pipeline.selection import Selection
from acddist.ticks.schema import TICK_SCHEMA, choose_columns
from acddist.ticks.store.partition_file import opened
from acddist.ticks.store.reader import Partition

_ROWS_PER_PARTITION = 2_000_000  # about 120 MB in pandas, with every column
_ROWS_PER_FILE = 10_000  # what opening a file costs, however thin the day
_SCHEMA = pa.schema([("symbol", pa.string()), ("date", pa.timestamp("ms")), *TICK_SCHEMA])


@dataclass(eq=False)
class _Days:
    """Opaque to Dask, which would otherwise walk through every day of the plan."""

    days: list[Partition] = field(default_factory=list, repr=False)

    def __dask_tokenize__(self) -> str:
        return hashlib.sha256("".join(d.url + d.digest for d in self.days).encode()).hexdigest()


def dask_frame(selection: Selection, columns: str | Sequence[str] | None) -> Any:
    names = ["symbol", "date", *choose_columns(columns, implied=("symbol", "date"))]
    parts: list[_Days] = []
    room = 0
    for symbol in selection.symbols:
        for day in selection.days(symbol):
            if day.rows > room:
                parts.append(_Days())
                room = _ROWS_PER_PARTITION
            parts[-1].days.append(day)
            room -= day.rows + _ROWS_PER_FILE
    meta = _to_pandas(_SCHEMA.empty_table())
    return dd.from_map(_read, parts, meta=meta, label="ticks", enforce_metadata=False)[names]


def _read(part: _Days, columns: Sequence[str] | None = None) -> pd.DataFrame:
    """Dask passes the `columns` that the computation needs."""
    names = _SCHEMA.names if columns is None else list(columns)
    stored = [name for name in names if name in TICK_SCHEMA.names]
    tables = []
    for day in part.days:
        with opened(day) as file:
            table = file.read(stored, use_threads=False)
        for name, value in (("symbol", day.symbol), ("date", pd.Timestamp(day.date))):
            if name in names or not names:
                label = pa.scalar(value, _SCHEMA.field(name).type)
                table = table.append_column(name, pa.repeat(label, day.rows))
        tables.append(table)
    return _to_pandas(pa.concat_tables(tables))[names]


def _to_pandas(table: pa.Table) -> pd.DataFrame:
    text = {pa.string(): pd.StringDtype("pyarrow")}
    return table.to_pandas(use_threads=False, types_mapper=text.get)
