"""Reads what an earlier results format holds as today's."""

from typing import Any

import pyarrow as pa

from acddist.results.schema import TABLES

# Study keys that version 1 lacks, with the values that say what it did.
_VERSION_1_STUDY = {"acd": {"presample": False}, "trades": {"drop_outliers": False}}


def upgrade_manifest(manifest: dict[str, Any]) -> dict[str, Any]:
    """Complete the study of a finished run. `format_version` stays that of the files."""
    if manifest["format_version"] > 1:
        return manifest
    study = manifest["study"]
    sections = {name: keys | study[name] for name, keys in _VERSION_1_STUDY.items()}
    return manifest | {"study": study | sections}


def upgrade_table(name: str, rows: pa.Table, version: int) -> pa.Table:
    """Add the columns that the table has gained since `version`; what is unknown is null."""
    if version > 1:
        return rows
    for position, column in enumerate(TABLES[name].schema):
        if column.name not in rows.column_names:
            values = pa.nulls(len(rows), column.type)
            rows = rows.add_column(min(position, rows.num_columns), column, values)
    return rows
