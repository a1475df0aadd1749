"""Functions of ln Γ and the incomplete gamma function, in forms that do not cancel."""

import math

import numpy as np

from acddist.arrays import Floats
from acddist.jit import kernel
from acddist.kernels.vecmath import exp, log

_ASYMPTOTIC_FROM = 15.0
_UNIFORM_FROM = 2000.0
# Enough for the slowest series, which is at the largest shape below _UNIFORM_FROM.
_MOST_TERMS = 640
_BLOCK = 64
_ROUNDING = 2e-16


@kernel
def log_minus_digamma(a: float) -> tuple[float, float]:
    """Return ln a − ψ(a) and its derivative, 1/a − ψ′(a)."""
    value = slope = 0.0
    b = a
    while b < _ASYMPTOTIC_FROM:
        value += 1 / b
        slope -= 1 / (b * b)
        b += 1
    if b > a:
        value += math.log(a / b)
        slope += 1 / a - 1 / b
    r = 1 / (b * b)
    value += 0.5 / b + r * (1 / 12 - r * (1 / 120 - r * (1 / 252 - r * (1 / 240 - r / 132))))
    slope -= r * (0.5 + (1 / 6 - r * (1 / 30 - r * (1 / 42 - r * (1 / 30 - r * 5 / 66)))) / b)
    return value, slope


@kernel
def stirling_gap(a: float) -> float:
    """Return a ln a − a − ln Γ(a)."""
    if a < _ASYMPTOTIC_FROM:
        return a * math.log(a) - a - math.lgamma(a)
    r = 1 / (a * a)
    remainder = (1 / 12 - r * (1 / 360 - r * (1 / 1260 - r / 1680))) / a
    return 0.5 * math.log(a / (2 * math.pi)) - remainder


@kernel
def log_gap(d: float, log_ratio: float) -> float:
    """Return d − ln(1 + d), given ln(1 + d) as `log_ratio`, which small d does without."""
    if abs(d) > 0.1:
        return d - log_ratio
    s = d / (2 + d)
    r = s * s
    return s * (d - 2 * r * (1 / 3 + r * (1 / 5 + r * (1 / 7 + r * (1 / 9 + r / 11)))))


@kernel
def gamma_tails(values: Floats, logs: Floats, shape: float, scale: float) -> Floats:
    """Return the gamma law's F, ln F and ln(1 − F) as rows, at ascending `values`."""
    tails = np.empty((3, values.size))
    if shape >= _UNIFORM_FROM:
        _fill_uniform(values, logs, shape, scale, tails)
        return tails
    # The series vectorises, so it runs well past the mean: as far as 1 − F keeps its digits.
    reach = shape + 4 + 2 * math.sqrt(shape)
    split = values.size
    while split > 0 and values[split - 1] > reach * scale:
        split -= 1
    cdf, log_cdf, log_sf = tails[0], tails[1], tails[2]
    sums = np.empty(split)
    _sum_series(values[:split], shape, scale, reach, sums)
    log_scale = math.log(scale)
    log_gamma = math.lgamma(shape)
    log_shape = math.log(shape)
    for i in range(split):
        log_front = shape * (logs[i] - log_scale) - values[i] / scale - log_gamma - log_shape
        log_cdf[i] = log_front + log(sums[i])
    for i in range(split):
        cdf[i] = exp(log_cdf[i])
    for i in range(split):
        log_sf[i] = log(1 - cdf[i])
    for i in range(split, values.size):
        x = values[i] / scale
        log_front = shape * (logs[i] - log_scale) - x - log_gamma
        log_sf[i] = log_front - math.log(_continued_fraction(shape, x))
        cdf[i] = 1 - math.exp(log_sf[i])
        log_cdf[i] = math.log(cdf[i])
    return tails


@kernel(fastmath={"contract"})
def _sum_series(values: Floats, a: float, scale: float, reach: float, sums: Floats) -> None:
    """Write Σₖ xᵏ / ((a + 1)…(a + k)) for each x = value / scale, all at most `reach`.

    Neighbours need about as many terms, so a block runs Horner's rule in step.
    """
    coefficients = np.empty(_MOST_TERMS)
    coefficients[0] = 1.0
    known = 0
    y = np.zeros(_BLOCK)
    total = np.empty(_BLOCK)
    for start in range(0, values.size, _BLOCK):
        size = min(_BLOCK, values.size - start)
        for j in range(size):
            y[j] = values[start + j] / (scale * reach)
        degree = 0
        power = 1.0
        while coefficients[degree] * power > _ROUNDING and degree < _MOST_TERMS - 1:
            degree += 1
            power *= y[size - 1]
            if degree > known:
                coefficients[degree] = coefficients[known] * (reach / (a + degree))
                known = degree
        for j in range(size):
            total[j] = 0.0
        for k in range(degree, -1, -1):
            coefficient = coefficients[k]
            for j in range(size):
                total[j] = total[j] * y[j] + coefficient
        for j in range(size):
            sums[start + j] = total[j]


@kernel
def _continued_fraction(a: float, x: float) -> float:
    """Return xᵃ e⁻ˣ / Γ(a, x) for x > a + 1, from Legendre's fraction by Lentz's method."""
    b = x + 1 - a
    value = upper = b
    lower = 0.0
    for k in range(1, _MOST_TERMS):
        numerator = k * (a - k)
        b += 2
        lower = 1 / (b + numerator * lower)
        upper = b + numerator / upper
        value *= upper * lower
        if abs(upper * lower - 1) < 4 * _ROUNDING:
            break
    return value


@kernel
def _fill_uniform(values: Floats, logs: Floats, a: float, scale: float, tails: Floats) -> None:
    """Use two terms of Temme's uniform expansion, whose cost does not grow with the shape."""
    mean = a * scale
    log_mean = math.log(mean)
    for i in range(values.size):
        d = (values[i] - mean) / mean
        gap = log_gap(d, logs[i] - log_mean)
        eta = math.copysign(math.sqrt(2 * gap), d)
        if abs(eta) < 0.01:
            c0 = -1 / 3 + eta * (1 / 12 - eta * (2 / 135 - eta / 864))
            c1 = -1 / 540 - eta * (1 / 288 - eta / 378)
        else:
            c0 = 1 / d - 1 / eta
            c1 = 1 / eta**3 - 1 / d**3 - 1 / d**2 - 1 / (12 * d)
        correction = math.copysign(1.0, d) * (c0 + c1 / a) / math.sqrt(2 * math.pi * a)
        log_near = -a * gap + math.log(_scaled_erfc(math.sqrt(a * gap)) / 2 + correction)
        near = math.exp(log_near)
        log_far = math.log1p(-near)
        tails[0, i] = near if d < 0 else 1 - near
        tails[1, i] = log_near if d < 0 else log_far
        tails[2, i] = log_far if d < 0 else log_near


@kernel
def _scaled_erfc(z: float) -> float:
    """Return exp(z²) erfc(z) for z ≥ 0."""
    if z < 25:
        return math.exp(z * z) * math.erfc(z)
    r = 0.5 / (z * z)
    return (1 - r * (1 - 3 * r * (1 - 5 * r * (1 - 7 * r)))) / (z * math.sqrt(math.pi))
