"""The Weibull family: F(x) = 1 − exp(−(x / scale)^shape)."""

import math

import numpy as np

from acddist.arrays import Floats, Ints
from acddist.jit import kernel
from acddist.kernels.vecmath import exp, log
from acddist.stats.families.base import Family, weighted_mean

_MOST_STEPS = 200
# Newton's method squares the error, so a step this small leaves one near rounding.
_LAST_STEP = 1e-7


@kernel
def _fit(values: Floats, logs: Floats, counts: Ints) -> tuple[float, float, float]:
    """Solve the profile score (Yan 2021, Appendix D) for the shape, by bracketed Newton steps."""
    mean_log, n = weighted_mean(logs, counts)
    spread = 0.0
    for i in range(logs.size):
        spread += counts[i] * (logs[i] - mean_log) ** 2
    shape = math.pi / math.sqrt(6 * spread / n)
    low, high = 0.0, math.inf
    top = logs[-1]
    for _ in range(_MOST_STEPS):
        total, mean, variance = _tilted_moments(logs, counts, shape)
        score = 1 / shape + (mean_log - top) - mean
        step = score / (1 / shape**2 + variance)
        if abs(step) < _LAST_STEP * shape:
            shape += step
            log_scale = top + (math.log(total / n) + step * mean) / shape
            loglik = n * (math.log(shape) + shape * (mean_log - log_scale) - mean_log - 1)
            return shape, math.exp(log_scale), loglik
        if score > 0:
            low = shape
        else:
            high = shape
        shape = shape + step if low < shape + step < high else (low + high) / 2
    return math.nan, math.nan, math.nan


@kernel
def _tilted_moments(logs: Floats, counts: Ints, shape: float) -> tuple[float, float, float]:
    """With y = ln(x / max x): the sum of e^(shape·y), and y's mean and variance so weighted."""
    top = logs[-1]
    weights = np.empty(logs.size)
    for i in range(logs.size):
        weights[i] = counts[i] * exp(shape * (logs[i] - top))
    total = first = second = 0.0
    for i in range(logs.size):
        y = logs[i] - top
        total += weights[i]
        first += weights[i] * y
        second += weights[i] * y * y
    mean = first / total
    return total, mean, second / total - mean * mean


@kernel
def _standard_errors(
    values: Floats, logs: Floats, counts: Ints, shape: float, scale: float
) -> tuple[float, float]:
    _, n = weighted_mean(logs, counts)
    _, mean, variance = _tilted_moments(logs, counts, shape)
    centre = shape * (mean + logs[-1] - math.log(scale))
    spread = 1 + shape * shape * variance
    return shape / math.sqrt(n * spread), scale / shape * math.sqrt((1 + centre**2 / spread) / n)


@kernel
def _tails(values: Floats, logs: Floats, shape: float, scale: float) -> Floats:
    tails = np.empty((3, logs.size))
    cdf, log_cdf, log_sf = tails[0], tails[1], tails[2]
    log_scale = math.log(scale)
    for i in range(logs.size):
        log_sf[i] = -exp(shape * (logs[i] - log_scale))
    for i in range(logs.size):
        cdf[i] = 1 - exp(log_sf[i])
    for i in range(logs.size):
        log_cdf[i] = log(cdf[i])
    # Far to the left that subtraction cancels, and the hazard may have underflowed.
    for i in range(logs.size):
        hazard = -log_sf[i]
        if hazard > 1e-3:
            break
        log_cdf[i] = shape * (logs[i] - log_scale) - hazard / 2 + hazard * hazard / 24
        cdf[i] = math.exp(log_cdf[i])
    return tails


def _draw_logs(rng: np.random.Generator, shape: float, size: tuple[int, int]) -> Floats:
    # A power of the data changes the estimates but no statistic, so shape 1 serves for all.
    return np.log(rng.standard_exponential(size))


WEIBULL = Family("weibull", _fit, _standard_errors, _tails, _draw_logs)
