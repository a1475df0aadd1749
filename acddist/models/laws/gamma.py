"""Gamma errors of mean 1: f(ε) = k^k ε^(k − 1) exp(−kε) / Γ(k)."""

import math
from collections.abc import Mapping
from typing import ClassVar

from acddist.kernels.tracing import Traced, TracedArray
from acddist.models.laws.base import Residuals
from acddist.models.laws.formula import Formula, LawTerms, log_error
from acddist.models.laws.gamma_power import GammaPower
from acddist.stats.families.gamma_functions import log_minus_digamma


def _terms(constants: TracedArray, error: Traced, log: Traced) -> LawTerms:
    shape, level, slope, bend = (constants[j] for j in range(4))
    return LawTerms(
        level + (shape - 1.0) * log - shape * error,
        shape * (error - 1.0),
        -shape * error,
        scores=[log + (slope - error)],
        crosses=[error - 1.0],
        hessian=[bend],
    )


class Gamma(GammaPower):
    names = ("shape",)
    nests: ClassVar[Mapping[str, bool]] = {"exponential": False}
    # The score for ω, α and β is the exponential's times k, so the two vanish together.
    shares_exponential_fit = True
    fill = Formula(log_error, _terms)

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
