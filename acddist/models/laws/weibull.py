"""Weibull errors of mean 1: f(ε) = k t exp(−t) / ε, with t = (Γ(1 + 1/k) ε)^k."""

import math
from collections.abc import Mapping
from typing import ClassVar

from acddist.kernels.tracing import Traced, TracedArray
from acddist.kernels.vecmath import traced_exp
from acddist.models.laws.base import Residuals
from acddist.models.laws.formula import Formula, LawTerms, log_error
from acddist.models.laws.gamma_power import GammaPower
from acddist.stats.families.gamma_functions import log_minus_digamma


def _power(constants: TracedArray, _error: Traced, log: Traced) -> Traced:
    return traced_exp(constants[0] * (log + constants[1]))


def _terms(constants: TracedArray, _error: Traced, log: Traced, t: Traced) -> LawTerms:
    shape, _, offset, bend, level, inverse = (constants[j] for j in range(6))
    slope = log + offset
    excess, tilted = t - 1.0, t * slope
    return LawTerms(
        level + (shape - 1.0) * log - t,
        shape * excess,
        -shape * shape * t,
        scores=[inverse - excess * slope],
        crosses=[excess + shape * tilted],
        hessian=[-inverse * inverse - excess * bend - tilted * slope],
    )


class Weibull(GammaPower):
    names = ("shape",)
    nests: ClassVar[Mapping[str, bool]] = {"exponential": False}
    fill = Formula(log_error, _power, _terms)

    def constants(self, params: list[float]) -> list[float]:
        """k; ln Γ(1 + 1/k); ∂ ln t / ∂k − ln ε; ∂² ln t / ∂k²; ln k + k ln Γ(1 + 1/k); 1/k."""
        (shape,) = params
        x = 1 + 1 / shape
        log_gamma, (gap, slope) = math.lgamma(x), log_minus_digamma(x)
        digamma, trigamma = math.log(x) - gap, 1 / x - slope
        level = math.log(shape) + shape * log_gamma
        offset = log_gamma - digamma / shape
        return [shape, log_gamma, offset, trigamma / shape**3, level, 1 / shape]

    def start(self, residuals: Residuals) -> list[float]:
        """The lower of two moment estimates: Newton's method crawls down from a shape too high.

        The second, of Justus et al. (1978), is given a floor since one outlier can ruin it.
        """
        from_logs = math.pi / math.sqrt(6 * residuals.log_variance)
        from_variance = (math.sqrt(residuals.variance) / residuals.mean) ** -1.086
        return [min(from_logs, max(from_variance, from_logs / 2))]

    def shape_and_power(self, params: list[float]) -> tuple[float, float]:
        return 1.0, params[0]
