"""The normal family (Yan 2021, Appendix A). Its location stands in for the others' shape."""

import math

import numpy as np

from acddist.arrays import Floats, Ints
from acddist.jit import kernel
from acddist.stats.families.base import Family, weighted_mean

# Beyond this many standard deviations erfc nears underflow.
_FAR = 35.0
# The null is free of the location, and draws about this one all have logs.
_DRAWN_LOCATION = 50.0


@kernel
def _fit(values: Floats, logs: Floats, counts: Ints) -> tuple[float, float, float]:
    """Return the mean and the standard deviation with divisor n − 1, as in Stephens (1974)."""
    mean, n = weighted_mean(values, counts)
    # In units of the range, squares neither overflow nor underflow.
    span = values[-1] - values[0]
    squares = 0.0
    for i in range(values.size):
        squares += counts[i] * ((values[i] - mean) / span) ** 2
    scale = span * math.sqrt(squares / (n - 1))
    return mean, scale, -n * (math.log(scale) + math.log(2 * math.pi) / 2) - (n - 1) / 2


def _standard_errors(
    values: Floats, logs: Floats, counts: Ints, location: float, scale: float
) -> tuple[float, float]:
    n = int(counts.sum())
    return scale / math.sqrt(n), scale / math.sqrt(2 * (n - 1))


@kernel
def _tails(values: Floats, logs: Floats, location: float, scale: float) -> Floats:
    tails = np.empty((3, values.size))
    for i in range(values.size):
        z = (values[i] - location) / scale
        near = math.erfc(abs(z) / math.sqrt(2)) / 2
        if abs(z) < _FAR:
            log_near = math.log(near)
        else:
            r = 1 / (z * z)
            mills = (1 - r * (1 - 3 * r * (1 - 5 * r))) / abs(z)
            log_near = math.log(mills / math.sqrt(2 * math.pi)) - z * z / 2
        log_far = math.log1p(-near)
        tails[0, i] = near if z < 0 else 1 - near
        tails[1, i] = log_near if z < 0 else log_far
        tails[2, i] = log_far if z < 0 else log_near
    return tails


def _draw_logs(rng: np.random.Generator, location: float, size: tuple[int, int]) -> Floats:
    return np.log(rng.normal(_DRAWN_LOCATION, 1, size))


NORMAL = Family(
    "normal",
    _fit,
    _standard_errors,
    _tails,
    _draw_logs,
    parameters=("location", "scale"),
    positive=False,
)
