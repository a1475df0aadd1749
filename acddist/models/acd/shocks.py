"""Log models as moving averages, ln ψᵢ = c + Σ θₖ gᵢ₋ₖ, and the moments of their shocks g."""

import math
from abc import ABC, abstractmethod

import numpy as np
from numpy.polynomial import Chebyshev

from acddist.arrays import Floats
from acddist.models.laws.base import Law

_EXACT_TERMS = 64  # of a sum over lags; the many small ones that remain are interpolated
_DEGREE = 24
_NODES = 4001
_NEGLIGIBLE = -45.0  # the log of a share of an integral


class Shock(ABC):
    """What a log recursion takes from each error ε."""

    mean: float  # E g
    at_one: float  # g where ε = 1

    def __init__(self, law: Law, params: list[float]) -> None:
        self.law, self.params = law, params

    @abstractmethod
    def cumulant(self, t: float, power: int = 0) -> float:
        """ln E[ε^power exp(t (g − E g))], or inf."""

    def cumulants(self, weights: Floats) -> Floats:
        """`cumulant` of each weight, of which a persistent model has a million."""
        order = np.argsort(-np.abs(weights))
        exact = _EXACT_TERMS if len(weights) > _EXACT_TERMS + _DEGREE else len(weights)
        values, rest = np.zeros(len(weights)), order[exact:]
        values[order[:exact]] = self._each(weights[order[:exact]])
        if len(rest):
            low, high = weights[rest].min(), weights[rest].max()
            if high - low > 1e-12 and np.isfinite(self._each(np.array([low, high]))).all():
                values[rest] = Chebyshev.interpolate(self._each, _DEGREE, (low, high))(
                    weights[rest]
                )
            else:
                distinct, where = np.unique(weights[rest], return_inverse=True)
                values[rest] = self._each(distinct)[where]
        return values

    def _each(self, weights: Floats) -> Floats:
        return np.array([self.cumulant(t) if t else 0.0 for t in weights.tolist()])


class LogError(Shock):
    """g = ln ε."""

    at_one = 0.0

    def __init__(self, law: Law, params: list[float]) -> None:
        super().__init__(law, params)
        self.mean = law.log_mean(params)

    def cumulant(self, t: float, power: int = 0) -> float:
        return math.log(self.law.moment(t + power, self.params)) - t * self.mean


class Error(Shock):
    """g = ε. `cap` conditions on errors below it."""

    mean = at_one = 1.0

    def __init__(self, law: Law, params: list[float], cap: float = math.inf) -> None:
        super().__init__(law, params)
        self._cap = cap
        self._low, self._high = np.maximum(law.quantile([1e-16, 1 - 1e-15], params), 1e-300)
        # E exp(tε) exists for t below the rate at which the density falls in the end.
        with np.errstate(over="ignore"):
            near, far = -law.logpdf([1e50, 1e100], params) / [1e50, 1e100]
        self._limit = far if math.isclose(near, far) else math.inf if far > near else 0.0

    def cumulant(self, t: float, power: int = 0) -> float:
        if t > 0 and t >= self._limit and self._cap == math.inf:
            return math.inf
        high = min(self._high, self._cap)
        while high < min(self._cap, 1e50) and self._log_term(high, t, power) > _NEGLIGIBLE:
            high *= 1.5
        # The trapezoid rule in ln ε converges exponentially, since both tails vanish.
        x = np.geomspace(self._low, min(high, self._cap), _NODES)
        mass = self.law.logpdf(x, self.params) + np.log(x)
        terms = mass + t * (x - 1) + power * np.log(x)
        return _log_sum(terms) - _log_sum(mass)

    def _log_term(self, x: float, t: float, power: int) -> float:
        return float(self.law.logpdf(x, self.params)) + t * x + (1 + power) * math.log(x)


def _log_sum(terms: Floats) -> float:
    top = terms.max()
    return float(top + np.log(np.exp(terms - top).sum()))
