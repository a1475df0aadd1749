"""The gamma family: density ∝ x^(shape − 1) exp(−x / scale)."""

import math

import numpy as np

from acddist.arrays import Floats, Ints
from acddist.jit import kernel
from acddist.stats.families.base import Family, weighted_mean
from acddist.stats.families.gamma_functions import (
    gamma_tails,
    log_gap,
    log_minus_digamma,
    stirling_gap,
)

_MOST_STEPS = 50
# Newton's method squares the error, so a step this small leaves one near rounding.
_LAST_STEP = 1e-7
_SMALLEST_TABULATED = 0.01
# The null law changes fastest at shapes below this, and like 1 / shape above it.
_BEND = 0.25
# At larger shapes the null law no longer changes, but rounding would tie the draws.
_AS_GOOD_AS_NORMAL = 1e10


@kernel
def _fit(values: Floats, logs: Floats, counts: Ints) -> tuple[float, float, float]:
    """Solve ln a − ψ(a) = ln(mean x) − mean(ln x) for the shape a (Yan 2021, Appendix D)."""
    mean, n = weighted_mean(values, counts)
    mean_log, _ = weighted_mean(logs, counts)
    log_mean = math.log(mean)
    gap = log_mean - mean_log
    if gap < 1e-3:
        # The difference has cancelled; sum it from terms that are all positive.
        gap = 0.0
        for i in range(values.size):
            gap += counts[i] * log_gap((values[i] - mean) / mean, logs[i] - log_mean) / n
    # The left side lies between 1/(2a) and 1/a, and is nearly straight in 1/a.
    shape = (1 + gap) / (gap * (2 + gap))
    for _ in range(_MOST_STEPS):
        value, slope = log_minus_digamma(shape)
        step = (value - gap) / (shape * slope)
        shape /= 1 + step
        if abs(step) < _LAST_STEP:
            return shape, mean / shape, n * (stirling_gap(shape) - shape * gap - mean_log)
    return math.nan, math.nan, math.nan


def _standard_errors(
    values: Floats, logs: Floats, counts: Ints, shape: float, scale: float
) -> tuple[float, float]:
    _, n = weighted_mean(values, counts)
    _, slope = log_minus_digamma(shape)
    variance = -1 / (n * slope)
    return math.sqrt(variance), scale * math.sqrt(variance * (1 / shape - slope) / shape)


def _draw_logs(rng: np.random.Generator, shape: float, size: tuple[int, int]) -> Floats:
    if shape >= 1:
        return np.log(rng.standard_gamma(min(shape, _AS_GOOD_AS_NORMAL), size))
    # Gamma(a) is Gamma(a + 1) times U^(1/a).
    return np.log(rng.standard_gamma(shape + 1, size)) - rng.standard_exponential(size) / shape


def _table_position(shape: float) -> float:
    return (_SMALLEST_TABULATED + _BEND) / (shape + _BEND)


def shape_at(position: float) -> float:
    """Return the shape at a position in the null table; position 0 is the normal limit."""
    return (_SMALLEST_TABULATED + _BEND) / max(position, 1e-9) - _BEND


GAMMA = Family("gamma", _fit, _standard_errors, gamma_tails, _draw_logs, _table_position)
