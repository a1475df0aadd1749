"""Trades that are already in memory, read by the same rules as a file."""

import sys
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from typing import Any

import pyarrow as pa

from acddist.errors import InputError
from acddist.ticks.formats.detect import check_options, choose_format
from acddist.ticks.formats.generic import GENERIC
from acddist.ticks.reading.base import Reader, ReadOptions
from acddist.ticks.reading.columnar import read_batches, text_rows
from acddist.ticks.reading.head import Columns, FileHead, Needs
from acddist.ticks.reading.input_file import InputFile
from acddist.ticks.reading.layout import Layout, LayoutReader
from acddist.ticks.reading.times import Iso

_HEAD_ROWS = 500


def to_arrow(frame: Any) -> pa.Table:
    """Return a pandas frame, or anything that offers an Arrow stream, as a table."""
    pandas = sys.modules.get("pandas")
    try:
        if pandas and isinstance(frame, pandas.DataFrame):
            return _from_pandas(frame)
        if hasattr(frame, "__arrow_c_stream__"):
            return frame if isinstance(frame, pa.Table) else pa.table(frame)
    except (pa.ArrowException, TypeError) as error:
        cause = str(error).splitlines()[0]
        raise InputError(
            f"The frame cannot be read ({cause}). Give each column one type."
        ) from None
    raise InputError(
        f"A {type(frame).__name__} is not a table of trades. Give a pandas, Arrow or Polars frame."
    )


def frame_reader(table: pa.Table, options: ReadOptions, name: str) -> Reader:
    """Return the reader of a table. `name` stands for it in messages."""
    check_options(options)
    source, container = InputFile(name, table.nbytes), _Frame(table)
    rows = [row for batch in table[:_HEAD_ROWS].to_batches() for row in text_rows(batch)]
    head = FileHead(source, container, tuple(table.column_names), table.num_columns, rows)
    # With no rows, such as in an empty partition, there is nothing to settle or to convert.
    if not rows:
        return LayoutReader(GENERIC.name, None, source, container, Layout(Iso(0, True), ""))
    chosen = choose_format(head, options)
    layout = chosen.layout(chosen.prepare(head) if chosen.prepare else head, options)
    return LayoutReader(chosen.name, layout.calendar or chosen.calendar, source, container, layout)


def _from_pandas(frame: Any) -> pa.Table:
    columns = [(str(name), values) for name, values in frame.items()]
    for level, name in enumerate(frame.index.names):
        values = frame.index.get_level_values(level)
        if name not in frame.columns and (name is not None or values.dtype.kind == "M"):
            columns.append(("index" if name is None else str(name), values))
    arrays = [pa.array(values, from_pandas=True) for _, values in columns]
    return pa.table(arrays, names=[name for name, _ in columns])


@dataclass(frozen=True)
class _Frame:
    table: pa.Table

    def pieces(self) -> list[None]:
        return [None]

    def read(
        self, piece: None, needs: Needs, convert: Callable[[Columns], Any], *, decimal: str = "."
    ) -> Iterator[Any]:
        batches = self.table.select(list(needs)).to_batches() if len(self.table) else []
        return read_batches(batches, 0, needs, convert, decimal)
