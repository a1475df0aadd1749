"""Gamma errors of mean 1: f(ε) = k^k ε^(k − 1) exp(−kε) / Γ(k)."""

import math
from collections.abc import Mapping
from typing import ClassVar

from acddist.arrays import Floats
from acddist.jit import kernel
from acddist.kernels.sums import row_sum
from acddist.kernels.vecmath import log
from acddist.models.laws.base import Residuals
from acddist.models.laws.gamma_power import GammaPower
from acddist.stats.families.gamma_functions import log_minus_digamma


@kernel(fastmath={"contract"}, _nrt=False)
def _fill(w: Floats, psi: Floats, constants: Floats, rows: Floats, hessian: Floats) -> float:
    shape, level, slope, bend = constants[0], constants[1], constants[2], constants[3]
    n = len(w)
    for i in range(n):
        error = w[i] / psi[i]
        rows[1, i] = error
        rows[2, i] = log(error)
    sum_error, sum_log = row_sum(rows[1], n), row_sum(rows[2], n)
    for i in range(n):
        error = rows[1, i]
        rows[0, i] = shape * (error - 1.0)
        rows[1, i] = -shape * error
        rows[2, i] += slope - error
        rows[3, i] = error - 1.0
    hessian[0, 0] += n * bend
    return n * level + (shape - 1.0) * sum_log - shape * sum_error


class Gamma(GammaPower):
    names = ("shape",)
    nests: ClassVar[Mapping[str, bool]] = {"exponential": False}
    # The score for ω, α and β is the exponential's times k, so the two vanish together.
    shares_exponential_fit = True
    fill = staticmethod(_fill)

    def constants(self, params: list[float]) -> list[float]:
        """k, then k ln k − ln Γ(k) and its first two derivatives."""
        (shape,) = params
        gap, slope = log_minus_digamma(float(shape))
        return [shape, shape * math.log(shape) - math.lgamma(shape), 1 + gap, slope]

    def start(self, residuals: Residuals) -> list[float]:
        """The exact estimate given ψ: the root of ln k − digamma(k) = mean(ε − ln ε) − 1."""
        gap = max(residuals.mean - residuals.log_mean - 1, 1e-9)
        # Below the root of a convex, falling function, so Newton cannot overshoot.
        shape = 0.5 / gap
        for _ in range(20):
            value, slope = log_minus_digamma(shape)
            step = (gap - value) / slope
            shape += step
            if step < 1e-9 * shape:
                break
        return [shape]

    def shape_and_power(self, params: list[float]) -> tuple[float, float]:
        return params[0], 1.0
