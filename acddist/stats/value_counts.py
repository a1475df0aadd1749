"""A sample as its distinct values and their counts, and many days' joined in bounded memory."""

from collections.abc import Iterable
from typing import NamedTuple

import numpy as np

from acddist.arrays import Floats, Ints
from acddist.jit import kernel

MOST_DISTINCT = 1_000_000
# The grid has 2^16 steps from each power of two to the next.
_KEPT_BITS = 16
_DROPPED_BITS = 52 - _KEPT_BITS
ROUNDING = 2.0 ** -(_KEPT_BITS + 1)


class ValueCounts(NamedTuple):
    """A sample as its ascending values, their logs, and how often each occurs."""

    values: Floats
    logs: Floats
    counts: Ints


class Merged(NamedTuple):
    sample: ValueCounts
    rounding: float  # the most that a value moved, relative to its size; 0 if none did


def count_values(x: Floats) -> ValueCounts:
    """Sort `x` and count its ties. Only positive values get finite logs."""
    values, counts = _count_runs(np.sort(x))
    with np.errstate(divide="ignore", invalid="ignore"):
        return ValueCounts(values, np.log(values), counts)


@kernel
def _count_runs(ordered: Floats) -> tuple[Floats, Ints]:
    """Move the distinct values to the front of `ordered`; return them with their counts."""
    counts = np.empty(ordered.size, np.int64)
    distinct = 0
    run = 0
    previous = np.nan
    for i in range(ordered.size):
        value = ordered[i]
        is_new = value != previous
        distinct += is_new
        run = 1 if is_new else run + 1
        ordered[distinct - 1] = previous = value
        counts[distinct - 1] = run
    return ordered[:distinct], counts[:distinct]


def merge_counts(parts: Iterable[Floats], most_distinct: int = MOST_DISTINCT) -> Merged:
    """Join parts that each have two rows: positive values, and how often they occur.

    If the whole has more than `most_distinct` values, all are rounded to a relative grid.
    Rounding twice changes nothing, so the result is the same however the sample is cut up.
    """
    held = np.empty((2, 0))
    waiting: list[Floats] = []
    rounded = False
    least, most = np.inf, 0.0

    def absorb() -> None:
        nonlocal held, rounded
        held = np.concatenate([held, *waiting], axis=1)
        waiting.clear()
        if not rounded:
            held = _add_ties(held)
            rounded = held.shape[1] > most_distinct
        if rounded:
            held[0] = _to_grid(held[0])
            held = _add_ties(held)

    room = most_distinct
    for part in parts:
        for first in range(0, part.shape[1], most_distinct):
            piece = part[:, first : first + most_distinct]
            least, most = min(least, piece[0].min()), max(most, piece[0].max())
            waiting.append(piece)
            room -= piece.shape[1]
            if room <= 0:
                absorb()
                room = max(most_distinct, held.shape[1])
    absorb()
    # Rounding must not carry a value over the edge of its class.
    values = held[0].clip(least, most)
    sample = ValueCounts(values, np.log(values), held[1].astype(np.int64))
    return Merged(sample, ROUNDING if rounded else 0.0)


def _to_grid(values: Floats) -> Floats:
    bits = values.view(np.int64) + (1 << (_DROPPED_BITS - 1))
    bits &= -1 << _DROPPED_BITS
    return bits.view(np.float64)


def _add_ties(pairs: Floats) -> Floats:
    order = pairs[0].argsort(kind="stable")  # quick on runs that are already in order
    values = pairs[0][order]
    firsts = np.flatnonzero(np.diff(values, prepend=-1.0))
    return np.stack([values[firsts], np.add.reduceat(pairs[1][order], firsts)])
