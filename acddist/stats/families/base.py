"""What a family of distributions brings, and the form in which it is given a sample."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from acddist.arrays import Floats, Ints
from acddist.jit import kernel


class ValueCounts(NamedTuple):
    """A sample as its ascending values, their logs, and how often each occurs."""

    values: Floats
    logs: Floats
    counts: Ints


@dataclass(frozen=True)
class Family:
    """A family of distributions with a scale and one more parameter, here called the shape."""

    name: str
    # (values, logs, counts) -> (shape, scale, loglik) by maximum likelihood; NaN if there is none.
    fit: Callable[[Floats, Floats, Ints], tuple[float, float, float]]
    # (values, logs, counts, shape, scale) -> the fit's standard errors, by observed information.
    standard_errors: Callable[[Floats, Floats, Ints, float, float], tuple[float, float]]
    # (values, logs, shape, scale) -> three rows: F, ln F and ln(1 - F).
    tails: Callable[[Floats, Floats, float, float], Floats]
    # (generator, shape, size) -> logs of draws from a law that has the same null as `shape`.
    # Logs, because the draws themselves underflow at small shapes.
    draw_logs: Callable[[np.random.Generator, float, tuple[int, int]], Floats]
    # Where a shape lies in the null table, from 0 to 1. None if the null is free of the shape.
    table_position: Callable[[float], float] | None = None
    parameters: tuple[str, str] = ("shape", "scale")
    # Whether values must lie above 0. If not, the family reads no logs.
    positive: bool = True
    # The status of a sample for which `fit` finds nothing.
    failure: str = "not_converged"


def tally(x: Floats) -> ValueCounts:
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


@kernel(fastmath={"reassoc"})
def weighted_mean(values: Floats, counts: Ints) -> tuple[float, int]:
    """Return the mean of a tallied sample, and its size."""
    total = 0.0
    n = 0
    for i in range(values.size):
        total += counts[i] * values[i]
        n += counts[i]
    return total / n, n
