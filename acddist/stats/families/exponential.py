"""The exponential family: the Weibull with its shape held at 1."""

import math

from acddist.arrays import Floats, Ints
from acddist.jit import kernel
from acddist.stats.families.base import Family, weighted_mean
from acddist.stats.families.weibull import WEIBULL


@kernel
def _fit(values: Floats, logs: Floats, counts: Ints) -> tuple[float, float, float]:
    mean, n = weighted_mean(values, counts)
    return 1.0, mean, -n * (math.log(mean) + 1)


def _standard_errors(
    values: Floats, logs: Floats, counts: Ints, shape: float, scale: float
) -> tuple[float, float]:
    return math.nan, scale / math.sqrt(weighted_mean(values, counts)[1])


EXPONENTIAL = Family("exponential", _fit, _standard_errors, WEIBULL.tails, WEIBULL.draw_logs)
