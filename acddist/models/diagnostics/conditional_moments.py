"""The tests for a model that is not w = ψ ε, as conditional moment tests.

With u the probability integral transform less ½, each test names functions of u and the past that
have mean zero. The statistic is what they explain of a constant, beyond the likelihood's scores,
which absorb the estimation (Newey 1985; Tauchen 1985). Bounded functions keep its size right.
The scores are those of the true density, so the estimates need only be consistent.
"""

from dataclasses import dataclass

import numpy as np

from acddist.arrays import Floats
from acddist.kernels.products import products_of
from acddist.models.acd.model import AcdModel
from acddist.models.diagnostics.distribution import Dispersion, Pit
from acddist.models.diagnostics.multiplier import Multiplier
from acddist.models.diagnostics.nonlinearity import Nonlinearity
from acddist.models.diagnostics.outcome import Diagnostic, chi_square, require_durations, two_sided
from acddist.models.diagnostics.portmanteau import LjungBox
from acddist.models.diagnostics.regression import degrees, orthonormal
from acddist.models.diagnostics.stretches import Stretch, Test
from acddist.models.diagnostics.transitions import Transition
from acddist.models.estimation.estimate import Estimate

_LEAST_PER_MOMENT = 10


def suited(test: Test, fit: Estimate, corrected: bool = True) -> Test:
    """The form of a test that holds for this model."""
    if isinstance(fit.model, AcdModel):
        return test
    return MomentTest(test, fit, int(fit.free.sum()) if corrected else 0)


@dataclass(frozen=True, eq=False)
class MomentTest:
    test: Test
    fit: Estimate
    scores: int  # how many to allow for

    @property
    def name(self) -> str:
        return self.test.name

    @property
    def lags(self) -> int:
        return self.test.lags

    def sums(self, stretch: Stretch) -> Floats:
        ones = np.ones(len(stretch.residuals))
        return products_of(np.vstack([ones, stretch.slopes[: self.scores], self._moments(stretch)]))

    def outcome(self, sums: Floats, fit: Estimate) -> Diagnostic:
        require_durations(self.name, fit.n, _LEAST_PER_MOMENT * len(sums))
        basis, new = orthonormal(sums[1:, 1:])
        parts, df = basis[self.scores :] @ sums[0, 1:], degrees(self.name, new[self.scores :])
        if isinstance(self.test, Dispersion):
            return two_sided(self.name, parts[0])
        return chi_square(self.name, float(parts @ parts), df)

    def _moments(self, stretch: Stretch) -> Floats:
        test, n, first = self.test, len(stretch.residuals), stretch.first
        errors = np.append(stretch.history[len(stretch.history) - self.lags :], stretch.residuals)
        u = self.fit.model.law.cdf(errors, self.fit.law_params) - 0.5
        if isinstance(test, Dispersion) or (isinstance(test, LjungBox) and test.squared):
            u = u * u - 1 / 12
        now = u[self.lags :]
        if isinstance(test, Dispersion):
            return now
        if isinstance(test, Pit):
            shares = np.arange(1, len(test.edges) + 1) / (len(test.edges) + 1)
            return (stretch.residuals < np.array(test.edges)[:, None]) - shares[:, None]  # type: ignore[no-any-return]
        if isinstance(test, Nonlinearity):
            return now * (test.bins_before(stretch) == np.arange(1, 1 + test.bins)[:, None])  # type: ignore[no-any-return]
        if isinstance(test, Transition):
            return now * test.polynomial(stretch)
        if isinstance(test, Multiplier) and test.omitted is not None:
            return now * test.omitted[:, first : first + n]
        return now * np.array([u[lag : lag + n] for lag in range(self.lags)])
