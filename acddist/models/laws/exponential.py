"""Exponential errors: f(ε) = exp(−ε)."""

from acddist.kernels.tracing import Traced, TracedArray
from acddist.models.laws.base import Residuals
from acddist.models.laws.formula import Formula, LawTerms
from acddist.models.laws.gamma_power import GammaPower


def _terms(_constants: TracedArray, error: Traced) -> LawTerms:
    return LawTerms(-error, error - 1.0, -error)


class Exponential(GammaPower):
    parents = ()
    fill = Formula(_terms)

    def start(self, residuals: Residuals) -> list[float]:
        return []

    def shape_and_power(self, params: list[float]) -> tuple[float, float]:
        return 1.0, 1.0
