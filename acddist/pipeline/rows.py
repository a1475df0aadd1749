"""Rows as stages yield them, gathered into Arrow tables."""

from collections import defaultdict
from collections.abc import Iterable
from typing import Any

import pyarrow as pa

Tables = dict[str, pa.Table]
Row = dict[str, Any]
Rows = Iterable[tuple[str, Row]]  # each with the name of its table


def gather(rows: Rows) -> Tables:
    grouped: dict[str, list[Row]] = defaultdict(list)
    for name, row in rows:
        grouped[name].append(row)
    return {name: to_table(members) for name, members in grouped.items()}


def to_table(rows: list[Row]) -> pa.Table:
    """A key that a row lacks, and NaN, both become null."""
    columns = dict.fromkeys(key for keys in dict.fromkeys(map(tuple, rows)) for key in keys)
    return pa.table(
        {key: pa.array([row.get(key) for row in rows], from_pandas=True) for key in columns}
    )


def labelled(keys: Row, **columns: Any) -> pa.Table:
    """Equally long columns, with the same keys in every row."""
    size = len(next(iter(columns.values())))
    return pa.table({name: pa.repeat(key, size) for name, key in keys.items()} | columns)


def concatenate(parts: Iterable[Tables]) -> Tables:
    """Join the tables of the same name, in order."""
    grouped: dict[str, list[pa.Table]] = defaultdict(list)
    for part in parts:
        for name, rows in part.items():
            grouped[name].append(rows)
    return {
        name: pa.concat_tables(members, promote_options="permissive").combine_chunks()
        for name, members in grouped.items()
    }
