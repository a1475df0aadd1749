"""The generalized Pareto family: F(x) = 1 − (1 + shape · x / scale)^(−1 / shape), shape > −1.

With y = x / max x and θ = shape · max x / scale, the best shape for a given θ is the mean of
ln(1 + θy). That leaves a search over t = ln(1 + θ), which may be any real number.
"""

import math

import numpy as np

from acddist.arrays import Floats, Ints
from acddist.jit import kernel
from acddist.kernels.vecmath import exp, log
from acddist.stats.families.base import Family, weighted_mean

_MOST_STEPS = 100
# Newton's method squares the error, so a step this small leaves one near rounding.
_LAST_STEP = 1e-7
# Each term of the profile bends over several units of t, so no peak hides within one stride.
_STRIDE = 1.0
_LARGEST_T = 700.0
# The formulas keep their digits as θ nears 0, the exponential, but are 0/0 there.
_NEAR_ZERO = 1e-30
# At and below this shape the information is infinite (Smith, 1985).
_IRREGULAR = -0.5
_LOWEST_TABULATED, _HIGHEST_TABULATED = -0.9, 10.0
# The null law changes fastest at negative shapes, and little above 1.
_BEND = 1.5
# At larger shapes the null law hardly changes, but the draws would overflow.
_LARGEST_DRAWN = 25.0


@kernel
def _fit(values: Floats, logs: Floats, counts: Ints) -> tuple[float, float, float]:
    """Find the highest peak of the profile likelihood (Yan 2021, Appendix D).

    There can be several. Heights are per value, above the edge at shape −1: the uniform law on
    (0, max x).
    """
    mean_log, n = weighted_mean(logs, counts)
    # Further left, no stationary point is as high as the edge.
    lowest_t = -2 * math.log(n / counts[-1]) - 1
    best, best_shape, best_scale = 0.0, math.nan, math.nan
    start = -_STRIDE / 2
    _, _, start_slope, _ = _profile(values, counts, start)
    for stride in (_STRIDE, -_STRIDE):
        t, slope = start, start_slope
        while t > lowest_t:
            if t > _LARGEST_T:
                return math.nan, math.nan, math.nan
            shape, _, next_slope, _ = _profile(values, counts, t + stride)
            if slope * stride > 0 >= next_slope * stride:
                guess = t + stride * slope / (slope - next_slope)
                peak_shape, peak_scale = _find_peak(values, counts, t, t + stride, guess)
                height = -math.log(peak_scale) - peak_shape - 1
                if peak_shape > -1 and height > best:
                    best, best_shape, best_scale = height, peak_shape, peak_scale
            t, slope = t + stride, next_slope
            # No point further out is higher than this.
            ceiling = -math.log(abs(shape)) - 1 + (logs[-1] - mean_log if t > 0 else -shape)
            if shape <= -1 or ceiling < best:
                break
            if t > 0 and math.expm1(t) * (values[0] / values[-1]) > t:
                break  # the profile only falls from here
    loglik = n * (best - logs[-1]) if best > 0 else math.nan
    return best_shape, best_scale * values[-1], loglik


@kernel
def _find_peak(values: Floats, counts: Ints, a: float, b: float, t: float) -> tuple[float, float]:
    """Return the shape and scale / max x at the peak between a and b, by Newton's method."""
    low, high = min(a, b), max(a, b)
    step = math.inf
    for _ in range(_MOST_STEPS):
        shape, scale, slope, curvature = _profile(values, counts, t)
        if abs(step) < _LAST_STEP or high - low < _LAST_STEP**2:
            break
        if slope > 0:
            low = t
        else:
            high = t
        step = -slope / curvature
        if low <= t + step <= high:
            t += step
        else:
            t, step = (low + high) / 2, math.inf
    return shape, scale


@kernel
def _profile(values: Floats, counts: Ints, t: float) -> tuple[float, float, float, float]:
    """Return the best shape and scale / max x at `t`, and the profile's two derivatives."""
    t = t if abs(t) > _NEAR_ZERO else _NEAR_ZERO
    theta = math.expm1(t)
    shape, ratio, excess, bend = _means(values, counts, t)
    chain = math.exp(t) / theta
    slope = chain * (excess - ratio)
    return shape, shape / theta, slope, chain * chain * bend + slope


@kernel(fastmath={"reassoc"})
def _means(values: Floats, counts: Ints, t: float) -> tuple[float, float, float, float]:
    """With r = θy / (1 + θy): the shape, mean r, 1 − mean r / shape, and θ² times the
    profile's second derivative in θ."""
    theta, growth, top = math.expm1(t), math.exp(t), values[-1]
    n = total = ratios = squares = beyond_first = beyond_second = 0.0
    for i in range(values.size):
        whole, r, first, second = _terms(values[i] / top, theta, growth)
        count = float(counts[i])
        n += count
        total += count * whole
        ratios += count * r
        squares += count * r * r
        beyond_first += count * first
        beyond_second += count * second
    excess = beyond_first / total
    return total / n, ratios / n, excess, excess**2 + squares / n - 2 * beyond_second / total


@kernel(fastmath={"contract"}, forceinline=True)
def _terms(y: float, theta: float, growth: float) -> tuple[float, float, float, float]:
    """Return ln(1 + θy) = r + r²/2 + r³/3 + …, then r, then that sum less one and two terms."""
    base = (1 - y) + growth * y
    r = theta * y / base
    whole, half_square = log(base), 0.5 * r * r
    tail = 1 / 6 + r * (1 / 7 + r * (1 / 8 + r / 9))
    series = r * r * r * (1 / 3 + r * (1 / 4 + r * (1 / 5 + r * tail)))
    small = abs(r) < 0.02
    second = series if small else whole - r - half_square
    first = series + half_square if small else whole - r
    return first + r if small else whole, r, first, second


@kernel
def _standard_errors(
    values: Floats, logs: Floats, counts: Ints, shape: float, scale: float
) -> tuple[float, float]:
    if shape <= _IRREGULAR:
        return math.nan, math.nan
    n = weighted_mean(logs, counts)[1]
    _, ratio, excess, bend = _means(values, counts, math.log1p(shape * (values[-1] / scale)))
    # Each variance is that at a known θ, plus what the error in θ passes on.
    shape_variance, log_scale_variance = shape**2 - ratio**2 / bend, 1 - excess**2 / bend
    return math.sqrt(shape_variance / n), scale * math.sqrt(log_scale_variance / n)


@kernel
def _tails(values: Floats, logs: Floats, shape: float, scale: float) -> Floats:
    tails = np.empty((3, values.size))
    cdf, log_cdf, log_sf = tails[0], tails[1], tails[2]
    shape = shape if abs(shape) > _NEAR_ZERO else _NEAR_ZERO
    for i in range(values.size):
        u = shape * (values[i] / scale)
        # Rounding must not put the largest value at the end of the support.
        log_sf[i] = -_terms(1.0, u, max(1 + u, 1e-16))[0] / shape
    for i in range(values.size):
        cdf[i] = 1 - exp(log_sf[i])
    for i in range(values.size):
        log_cdf[i] = log(cdf[i])
    # Far to the left that subtraction cancels, and the hazard may have underflowed.
    for i in range(values.size):
        hazard = -log_sf[i]
        if hazard > 1e-3:
            break
        cdf[i] = -math.expm1(-hazard)
        log_cdf[i] = math.log(cdf[i]) if hazard > 1e-20 else logs[i] - math.log(scale)
    return tails


def _draw_logs(rng: np.random.Generator, shape: float, size: tuple[int, int]) -> Floats:
    shape = min(shape, _LARGEST_DRAWN) or _NEAR_ZERO
    return np.log(np.expm1(shape * rng.standard_exponential(size)) / shape)


def _table_position(shape: float) -> float:
    # Below −0.5 the null law levels off, so the lowest row serves down to the edge.
    return _squeeze(max(shape, _LOWEST_TABULATED)) / _squeeze(_HIGHEST_TABULATED)


def _squeeze(shape: float) -> float:
    return 1 - _BEND / (shape - _LOWEST_TABULATED + _BEND)


def shape_at(position: float) -> float:
    """Return the shape at a position in the null table."""
    return _BEND / (1 - position * _squeeze(_HIGHEST_TABULATED)) - _BEND + _LOWEST_TABULATED


GENPARETO = Family(
    "genpareto", _fit, _standard_errors, _tails, _draw_logs, _table_position, failure="no_estimate"
)
