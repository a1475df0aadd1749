"""Part the good rows of a chunk that failed from the bad ones."""

import heapq
from collections.abc import Callable, Iterator
from typing import Any

import numpy as np
from numpy.typing import NDArray

from acddist.ticks.reading.base import BadValueError
from acddist.ticks.reading.head import BadRow

Rows = NDArray[np.intp]


def salvage(
    rows: Rows, attempt: Callable[[Rows], Any], bad_row: Callable[[int, str], BadRow]
) -> Iterator[Any]:
    """Yield `attempt` of the good rows, and the bad ones, each kind in file order."""
    try:
        chunk = attempt(rows)
    except BadValueError as error:
        cause, marked = str(error), error.rows
    else:
        yield chunk
        return
    if len(rows) <= 1:
        yield from (bad_row(row, cause) for row in rows.tolist())
    elif marked is not None and len(marked) == len(rows) and marked.any():
        bad = (bad_row(row, cause) for row in rows[marked].tolist())
        yield from in_order(bad, salvage(rows[~marked], attempt, bad_row))
    else:
        for half in np.array_split(rows, 2):
            yield from salvage(half, attempt, bad_row)


def in_order(*runs: Iterator[Any]) -> Iterator[Any]:
    """Merge runs so that the first bad row to come out is the first in the file."""
    return heapq.merge(*runs, key=lambda item: item.number if isinstance(item, BadRow) else 0)
