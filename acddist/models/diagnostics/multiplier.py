"""The Lagrange multiplier test, under the exponential quasi-likelihood (Yan 2021, eq. 55)."""

from dataclasses import dataclass

import numpy as np

from acddist.arrays import Floats
from acddist.kernels.products import products_of
from acddist.models.diagnostics.outcome import Diagnostic, chi_square, require_durations
from acddist.models.diagnostics.regression import added_variables, degrees, orthonormal
from acddist.models.diagnostics.stretches import Stretch
from acddist.models.estimation.estimate import Estimate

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
        """Products of ε − 1, 1, the slopes and the variables; then the same times (ε − 1)²."""
        rows = self._rows(stretch)
        if stretch.age < self.lags or len(stretch.openings):
            rows = rows.copy()
            for opening in (-stretch.age, *stretch.openings):  # leave out those that lack a lag
                rows[:, max(opening, 0) : max(opening + self.lags, 0)] = 0.0
        if self.form == "standard":
            return products_of(rows)[None]
        return np.stack([products_of(rows), products_of(rows * rows[0])])

    def outcome(self, sums: Floats, fit: Estimate) -> Diagnostic:
        return self._outcome(sums, self.lags if self.omitted is None else len(self.omitted))

    def _outcome(self, sums: Floats, count: int, small_sample: bool = True) -> Diagnostic:
        """Of `count` variables. With `small_sample`, n R² takes the slopes off n."""
        n = int(sums[0, 1, 1])
        require_durations(self.name, n, _LEAST_PER_VARIABLE * count)
        sums = np.delete(np.delete(sums, 1, axis=1), 1, axis=2)  # the constant only counted
        products = sums[0]
        held = len(products) - 1 - count
        if self.form == "standard":
            return added_variables(self.name, products, held, n if small_sample else n + held)
        scores, outer = products[0, 1:], sums[1, 1:, 1:]
        if self.form == "paper":  # with the outer product of the scores
            basis, new = orthonormal(outer)
            statistic = ((basis @ scores) ** 2).sum()
            return chi_square(self.name, statistic, degrees(self.name, new[held:]))
        parts = orthonormal(products[1:, 1:])[0][held:]  # what the slopes leave of the variables
        basis, new = orthonormal(parts @ outer @ parts.T)
        return chi_square(self.name, ((basis @ parts @ scores) ** 2).sum(), degrees(self.name, new))

    def _rows(self, stretch: Stretch) -> Floats:
        """The design, and then the variables ∂ ln ψ / ∂θₐ."""
        n = len(stretch.residuals)
        if self.omitted is not None:
            own = self.omitted[:, stretch.first : stretch.first + n]
            return np.vstack([stretch.design, own / stretch.psi])
        rows, inverse = stretch.extended(self.lags), 1.0 / stretch.psi
        series = np.concatenate([stretch.history[-self.lags :], stretch.residuals])
        for lag, row in enumerate(rows[-self.lags :], 1):
            np.multiply(series[self.lags - lag :][:n], inverse, out=row)
        return rows
