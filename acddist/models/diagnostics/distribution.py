"""Tests of the error law: the residuals' variance, and Pearson's χ² of their PIT.

Each compares means of functions g(ε) with the law's. Maximum likelihood has already set the
scores to zero, so the variance of g loses the part that the scores explain.
"""

import math
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from scipy.special import expit

from acddist.arrays import Floats
from acddist.kernels.products import products_of
from acddist.kernels.tracing import Code, TracedArray, traced
from acddist.models.diagnostics.outcome import (
    Diagnostic,
    Untestable,
    chi_square,
    require_durations,
    two_sided,
)
from acddist.models.diagnostics.regression import orthonormal
from acddist.models.diagnostics.stretches import Stretch
from acddist.models.estimation.estimate import Estimate

PIT_BINS = 20
_LEAST_PER_BIN = 5
_EDGES_AT_ONCE = 5
_LEAST_FOR_VARIANCE = 30
_STEP = 1e-5  # relative, of central differences in the law's parameters
_LEAST_LEFT = 1e-7  # a smaller share of a variance is lost in the error of those differences
# Gauss's rule in ln ε, between quantiles. It follows any tail, and the gap between two modes.
_PANELS = expit(np.arange(-60, 61) / 2)
_NODES, _WEIGHTS = np.polynomial.legendre.leggauss(16)


@dataclass(frozen=True)
class Dispersion:
    corrected: bool = True
    name = "dispersion"
    lags = 0

    def sums(self, stretch: Stretch) -> Floats:
        return stretch.products

    def outcome(self, sums: Floats, fit: Estimate) -> Diagnostic:
        require_durations(self.name, fit.n, _LEAST_FOR_VARIANCE)
        law, params, n = fit.model.law, fit.law_params, fit.n
        second, third, fourth = (law.moment(order, params) for order in (2, 3, 4))
        if not np.isfinite(fourth):
            raise Untestable(
                "The fitted law has no finite fourth moment, which the dispersion test needs. "
                "Use pit_test.",
                "infinite_moment",
            )
        variance = second - 1
        spread = whole = fourth - 4 * third + 6 * second - 3 - variance**2  # 8 if exponential
        if self.corrected:
            explained = _explained(
                fit, sums, np.array([2 * variance]), lambda at: np.array([law.moment(2, at)])
            )
            spread -= explained[0, 0]
            observed = sums[0, 0] / n
        else:
            observed = (sums[0, 0] - sums[0, 1] ** 2 / n) / (n - 1)
        if not spread > _LEAST_LEFT * abs(whole):
            raise Untestable("The fit itself fixes the residuals' variance. Use pit_test.")
        return two_sided(self.name, (observed - variance) * np.sqrt(n / spread))


@dataclass(frozen=True)
class Pit:
    """Counts residuals between the law's quantiles, which spares the PIT of each."""

    edges: tuple[float, ...]
    corrected: bool
    name = "pit"
    lags = 0

    @classmethod
    def of(cls, fit: Estimate, bins: int = PIT_BINS, corrected: bool = True) -> "Pit":
        edges = fit.model.law.quantile(np.arange(1, bins) / bins, fit.law_params)
        return cls(tuple(edges.tolist()), corrected)

    def sums(self, stretch: Stretch) -> Floats:
        below = np.empty(len(self.edges))
        traced(_count_below)(stretch.residuals, np.array(self.edges), below)
        return np.append(stretch.products, below)

    def counts(self, sums: Floats, n: int) -> Floats:
        return np.diff(sums[-len(self.edges) :], prepend=0, append=n)

    def outcome(self, sums: Floats, fit: Estimate) -> Diagnostic:
        bins, n = len(self.edges) + 1, fit.n
        require_durations(self.name, n, _LEAST_PER_BIN * bins)
        gaps = (self.counts(sums, n) - n / bins) / np.sqrt(n / bins)
        if not self.corrected:
            return chi_square(self.name, gaps @ gaps, bins - 1)
        law, edges = fit.model.law, np.array(self.edges)
        by_scale = -edges * np.exp(law.logpdf(edges, fit.law_params))
        products = sums[: 1 - bins].reshape(math.isqrt(len(sums) + 1 - bins), -1)
        explained = _explained(fit, products, by_scale, lambda at: law.cdf(edges, at))
        to_bins = np.diff(np.eye(bins - 1), axis=0, prepend=0, append=0) * np.sqrt(bins)
        # Rao and Robson's form; the gaps sum to zero, so the direction of their sum adds nothing.
        shares, directions = np.linalg.eigh(np.eye(bins) - to_bins @ explained @ to_bins.T)
        if not shares[0] > _LEAST_LEFT:
            raise Untestable("The fit itself fixes the counts in these bins. Use fewer bins.")
        return chi_square(self.name, ((gaps @ directions) ** 2 / shares).sum(), bins - 1)


def _explained(
    fit: Estimate, products: Floats, by_scale: Floats, means: Callable[[list[float]], Floats]
) -> Floats:
    """The covariance of the projection of g on the scores.

    The covariance of g with a score is the derivative of its mean: `by_scale` for ln ψ, and that
    of `means` for the law's parameters.
    """
    law, params = fit.model.law, np.array(fit.law_params)
    k = len(fit.params) - len(params)
    estimated = np.flatnonzero(fit.free[k:])
    covariances = [by_scale]
    for j in estimated:
        step = np.where(np.arange(len(params)) == j, _STEP * params, 0.0)
        rise = means((params + step).tolist()) - means((params - step).tolist())
        covariances.append(rise / (2 * step[j]))

    edges = np.log(np.maximum(law.quantile(_PANELS, params.tolist()), 1e-300))[:, None]
    halves = np.diff(edges, axis=0) / 2
    logs = (edges[:-1] + halves * (1 + _NODES)).ravel()
    errors = np.exp(logs)
    masses = (halves * _WEIGHTS).ravel() * np.exp(law.logpdf(errors, params.tolist()) + logs)
    rows = np.empty((2 + 2 * len(params), len(errors)))
    constants = np.array(law.constants(params.tolist()))
    law.fill(errors, np.ones_like(errors), constants, rows, np.zeros((len(params),) * 2))
    information = products_of(rows[[0, *(2 + 2 * estimated)]] * np.sqrt(masses))

    # How much of a constant the slopes span: nearly all, unless parameters are fixed.
    reach = np.sqrt(((orthonormal(products[2:, 2:])[0] @ products[1, 2:]) ** 2).sum() / fit.n)
    covariances[0] = by_scale * reach
    information[0, 1:] *= reach
    information[1:, 0] *= reach
    if not np.isfinite(information).all():
        raise Untestable("The fitted law is too extreme for this test. Try another dist.")
    parts = orthonormal(information)[0] @ np.array(covariances)
    return parts.T @ parts


def _count_below(code: Code, values: TracedArray, edges: TracedArray, below: TracedArray) -> None:
    for first in code.range(0, edges.shape[0], _EDGES_AT_ONCE):
        places = [(first + j).at_most(edges.shape[0] - 1) for j in range(_EDGES_AT_ONCE)]
        counts, own = code.zeros(_EDGES_AT_ONCE), [edges[place] for place in places]
        for at in code.spans(0, values.shape[0]):
            x = at.only(values[at], math.inf)
            for count, edge in zip(counts, own, strict=True):
                count.now = (x < edge).where(count.now + 1.0, count.now)
        for place, count in zip(places, counts, strict=True):
            below[place] = count.now.total()
