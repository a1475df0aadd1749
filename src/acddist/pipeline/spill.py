"""Long series that workers leave on disk for later tasks, so that none passes the driver."""

import io
from collections import defaultdict
from dataclasses import dataclass

import numpy as np

from acddist import files
from acddist.arrays import Floats
from acddist.pipeline.checkpoints import Tables
from acddist.pipeline.rows import Row


@dataclass(frozen=True)
class Spill:
    """Put one under a row's "spill" key, and the driver sees a file's URL in its place.

    A batch's arrays of one group share a file, joined along their last axis in row order.
    """

    group: str
    values: Floats


def write_spills(rows: list[Row], prefix: str) -> None:
    groups: dict[str, list[Floats]] = defaultdict(list)
    for row in rows:
        if spill := row.get("spill"):
            row["spill"] = f"{prefix}-{spill.group}.npy"
            groups[row["spill"]].append(spill.values)
    for url, parts in groups.items():
        write_spill(url, np.concatenate(parts, axis=-1))


def write_spill(url: str, values: Floats) -> None:
    buffer = io.BytesIO()
    np.save(buffer, values, allow_pickle=False)
    files.write_atomically(url, buffer.getbuffer())


def has_its_spills(tables: Tables) -> bool:
    """A run killed while it deletes spills leaves rows that name files which are gone."""
    columns = (rows["spill"] for rows in tables.values() if "spill" in rows.column_names)
    return all(files.exists(url) for urls in columns for url in set(urls.to_pylist()) if url)


def read_spill(url: str) -> Floats:
    source = url if files.is_local(url) else io.BytesIO(files.read_bytes(url))
    return np.load(source, allow_pickle=False)
