"""Every table and array that a results folder can hold, as the stages declare them."""

import pyarrow as pa

from acddist.stage import declared

FORMAT_VERSION = 2
TABLES = {name: table for stage in declared().values() for name, table in stage.tables.items()}
ARRAYS = {name: array for stage in declared().values() for name, array in stage.arrays.items()}


def conform(name: str, symbol: str, rows: pa.Table) -> pa.Table:
    """Give `rows` the declared columns, in order; those it lacks are null."""
    schema = TABLES[name].schema
    if undeclared := set(rows.column_names) - set(schema.names):
        raise KeyError(f"Table {name} does not declare {sorted(undeclared)}")
    given = {column: rows[column] for column in rows.column_names}
    given["symbol"] = pa.repeat(symbol, len(rows))
    columns = (given[f.name] if f.name in given else pa.nulls(len(rows), f.type) for f in schema)
    return pa.table(list(columns), schema=schema)  # which casts those of another type
