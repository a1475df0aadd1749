"""The lognormal family: ln x is normal, with mean ln(scale) and standard deviation `shape`."""

import math

import numpy as np

from acddist.arrays import Floats, Ints
from acddist.stats.families.base import Family, weighted_mean
from acddist.stats.families.normal import NORMAL


def _fit(values: Floats, logs: Floats, counts: Ints) -> tuple[float, float, float]:
    mean, n = weighted_mean(logs, counts)
    shape = math.sqrt(weighted_mean((logs - mean) ** 2, counts)[0])
    return shape, math.exp(mean), -n * (mean + math.log(shape) + (1 + math.log(2 * math.pi)) / 2)


def _standard_errors(
    values: Floats, logs: Floats, counts: Ints, shape: float, scale: float
) -> tuple[float, float]:
    n = int(counts.sum())
    return shape / math.sqrt(2 * n), scale * (shape / math.sqrt(n))


def _tails(values: Floats, logs: Floats, shape: float, scale: float) -> Floats:
    return NORMAL.tails(logs, logs, math.log(scale), shape)


def _draw_logs(rng: np.random.Generator, shape: float, size: tuple[int, int]) -> Floats:
    # A power of the data changes the estimates but no statistic, so shape 1 serves for all.
    return rng.standard_normal(size)


# The normal's table divides the variance by n − 1, and this fit by n. That shows only in the
# shortest samples: at n = 20, tests at 5% reject about half a point more often.
LOGNORMAL = Family("lognormal", _fit, _standard_errors, _tails, _draw_logs, null_of="normal")
