"""Weibull errors of mean 1: f(ε) = k t exp(−t) / ε, with t = (Γ(1 + 1/k) ε)^k."""

import math
from collections.abc import Mapping
from typing import ClassVar

from acddist.arrays import Floats
from acddist.jit import kernel
from acddist.models.laws.base import Residuals
from acddist.models.laws.gamma_power import GammaPower
from acddist.models.sums import row_dot, row_sum
from acddist.stats.families.gamma_functions import log_minus_digamma
from acddist.stats.vecmath import exp, log


@kernel(fastmath={"contract"}, _nrt=False)
def _fill(w: Floats, psi: Floats, constants: Floats, rows: Floats, hessian: Floats) -> float:
    shape, log_gamma, offset, bend = constants[0], constants[1], constants[2], constants[3]
    n = len(w)
    # Short loops overlap better in the processor; the rows serve as scratch until the last.
    for i in range(n):
        rows[0, i] = log(w[i] / psi[i])
    for i in range(n):
        rows[1, i] = exp(shape * (rows[0, i] + log_gamma))
    for i in range(n):
        rows[2, i] = rows[0, i] + offset
        rows[3, i] = rows[1, i] * rows[2, i]
    sum_log, sum_t = row_sum(rows[0], n), row_sum(rows[1], n)
    hessian[0, 0] += (n - sum_t) * bend - n / (shape * shape) - row_dot(rows[2], rows[3], n)
    for i in range(n):
        t, slope = rows[1, i], rows[2, i]
        rows[0, i] = shape * (t - 1.0)
        rows[1, i] = -shape * shape * t
        rows[2, i] = 1.0 / shape + (1.0 - t) * slope
        rows[3, i] = t - 1.0 + shape * t * slope
    return n * (math.log(shape) + shape * log_gamma) + (shape - 1.0) * sum_log - sum_t


class Weibull(GammaPower):
    names = ("shape",)
    nests: ClassVar[Mapping[str, bool]] = {"exponential": False}
    fill = staticmethod(_fill)

    def constants(self, params: list[float]) -> list[float]:
        """k; ln Γ(1 + 1/k); ∂ ln t / ∂k − ln ε; ∂² ln t / ∂k²."""
        (shape,) = params
        x = 1 + 1 / shape
        log_gamma, (gap, slope) = math.lgamma(x), log_minus_digamma(x)
        digamma, trigamma = math.log(x) - gap, 1 / x - slope
        return [shape, log_gamma, log_gamma - digamma / shape, trigamma / shape**3]

    def start(self, residuals: Residuals) -> list[float]:
        """The lower of two moment estimates. Newton's method crawls down from a shape too high."""
        from_logs = math.pi / math.sqrt(6 * residuals.log_variance)
        variation = math.sqrt(residuals.variance) / residuals.mean
        return [min(from_logs, variation**-1.086)]  # Justus et al. (1978)

    def shape_and_power(self, params: list[float]) -> tuple[float, float]:
        return 1.0, params[0]
