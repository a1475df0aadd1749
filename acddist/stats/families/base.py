"""What a family of distributions brings. It is given a sample as its `ValueCounts`."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from acddist.arrays import Floats, Ints
from acddist.jit import kernel


@dataclass(frozen=True)
class Family:
    """A family of distributions with a scale and one more parameter, here called the shape."""

    name: str
    # (values, logs, counts) -> (shape, scale, loglik) of the estimate; NaN if there is none.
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
    # Another family whose null table serves for this one.
    null_of: str | None = None

    def cdf(self, x: Floats, shape: float, scale: float) -> Floats:
        """The distribution function at ascending `x`, for plots.

        Not from scipy.stats: a run has loaded `tails` already, and that import took 0.8 to 1.6 s
        of processor time in each process.
        """
        inside = x[x > 0] if self.positive else x
        with np.errstate(divide="ignore", invalid="ignore"):
            found = self.tails(inside, np.log(inside), shape, scale)[0]
        return np.concatenate([np.zeros(len(x) - len(inside)), found])


@kernel(fastmath={"reassoc"})
def weighted_mean(values: Floats, counts: Ints) -> tuple[float, int]:
    """Return the mean of values that occur `counts` times, and their number."""
    total = 0.0
    n = 0
    for i in range(values.size):
        total += counts[i] * values[i]
        n += counts[i]
    return total / n, n
