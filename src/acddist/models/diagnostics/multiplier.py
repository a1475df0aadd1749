"""The Lagrange multiplier test (55)-(56), under the exponential quasi-likelihood."""

from dataclasses import dataclass

import numpy as np

from acddist.arrays import Floats
from acddist.models.diagnostics.outcome import Diagnostic, chi_square, require_durations
from acddist.models.diagnostics.regression import (
    added_variables,
    degrees,
    orthonormal,
    products_of,
)
from acddist.models.diagnostics.stretches import Stretch
from acddist.models.estimate import Estimate

FORMS = ("standard", "robust", "paper")
LM_LAGS = 2
_LEAST_PER_VARIABLE = 10


@dataclass(frozen=True, eq=False)
class Multiplier:
    """Tests lagged residuals, or else `omitted`, as additions to ψ."""

    lags: int = LM_LAGS
    form: str = "standard"
    omitted: Floats | None = None  # a row for each variable, as long as the sample

    @property
    def name(self) -> str:
        return "lm" if self.omitted is None else "lm_omitted"

    def sums(self, stretch: Stretch) -> Floats:
        """Products of ε − 1, the slopes and the variables; then of the scores, if needed."""
        errors = stretch.residuals - 1.0
        rows = np.concatenate([errors[None], stretch.slopes, self._variables(stretch)])
        if self.form == "standard":
            return products_of(rows)[None]
        return np.stack([products_of(rows), products_of(rows * errors)])

    def outcome(self, sums: Floats, fit: Estimate) -> Diagnostic:
        count = self.lags if self.omitted is None else len(self.omitted)
        require_durations(self.name, fit.n, _LEAST_PER_VARIABLE * count)
        products = sums[0]
        held = len(products) - 1 - count
        if self.form == "standard":
            return added_variables(self.name, products, held, fit.n)
        scores, outer = products[0, 1:], sums[1, 1:, 1:]
        if self.form == "paper":  # (56)
            basis, new = orthonormal(outer)
            statistic = ((basis @ scores) ** 2).sum()
            return chi_square(self.name, statistic, degrees(self.name, new[held:]))
        parts = orthonormal(products[1:, 1:])[0][held:]  # what the slopes leave of the variables
        basis, new = orthonormal(parts @ outer @ parts.T)
        return chi_square(self.name, ((basis @ parts @ scores) ** 2).sum(), degrees(self.name, new))

    def _variables(self, stretch: Stretch) -> Floats:
        """∂ ln ψ / ∂θₐ."""
        n = len(stretch.residuals)
        if self.omitted is not None:
            return self.omitted[:, stretch.first : stretch.first + n] / stretch.psi
        series = np.concatenate([stretch.history[-self.lags :], stretch.residuals])
        lagged = np.empty((self.lags, n))
        for row in range(self.lags):
            lagged[row] = series[self.lags - 1 - row :][:n]
        if len(stretch.openings):
            for age in range(self.lags):
                early = stretch.openings + age
                lagged[age:, early[early < n]] = 1.0
        return lagged / stretch.psi
