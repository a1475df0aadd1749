"""Weibull errors of mean 1: f(ε) = k t exp(−t) / ε, with t = (Γ(1 + 1/k) ε)^k."""

import math
from collections.abc import Mapping
from typing import ClassVar

from acddist.arrays import Floats
from acddist.jit import kernel
from acddist.kernels.sums import reduction
from acddist.kernels.vecmath import exp, log
from acddist.models.laws.base import Residuals
from acddist.models.laws.gamma_power import GammaPower
from acddist.stats.families.gamma_functions import log_minus_digamma


@kernel(fastmath={"contract"}, _nrt=False)
def _fill(w: Floats, psi: Floats, constants: Floats, rows: Floats, hessian: Floats) -> float:
    shape, log_gamma = constants[0], constants[1]
    n = len(w)
    # Short loops overlap better in the processor.
    for i in range(n):
        rows[0, i] = log(w[i] / psi[i])
    for i in range(n):
        rows[1, i] = exp(shape * (rows[0, i] + log_gamma))
    return _differentiate(n, constants, rows[0], rows[1], rows[2], rows[3], hessian)


@reduction
def _differentiate(
    n: int,
    constants: Floats,
    by_u: Floats,
    by_uu: Floats,
    by_k: Floats,
    by_uk: Floats,
    hessian: Floats,
) -> float:
    """The first two rows arrive holding ln ε and t."""
    shape, log_gamma, offset, bend = constants[0], constants[1], constants[2], constants[3]
    sum_log = sum_t = spread = 0.0
    for i in range(n):
        t, slope = by_uu[i], by_u[i] + offset
        sum_log += by_u[i]
        sum_t += t
        spread += t * slope * slope
        by_u[i] = shape * (t - 1.0)
        by_uu[i] = -shape * shape * t
        by_k[i] = 1.0 / shape + (1.0 - t) * slope
        by_uk[i] = t - 1.0 + shape * t * slope
    hessian[0, 0] += (n - sum_t) * bend - n / (shape * shape) - spread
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
        """The lower of two moment estimates: Newton's method crawls down from a shape too high.

        The second, of Justus et al. (1978), is given a floor since one outlier can ruin it.
        """
        from_logs = math.pi / math.sqrt(6 * residuals.log_variance)
        from_variance = (math.sqrt(residuals.variance) / residuals.mean) ** -1.086
        return [min(from_logs, max(from_variance, from_logs / 2))]

    def shape_and_power(self, params: list[float]) -> tuple[float, float]:
        return 1.0, params[0]
