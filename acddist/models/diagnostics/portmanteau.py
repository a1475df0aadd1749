"""Ljung-Box tests of the residuals and of their squares."""

from dataclasses import dataclass
from itertools import pairwise

import numpy as np

from acddist.arrays import Floats
from acddist.jit import kernel
from acddist.kernels.products import add_lagged_products, products_of
from acddist.models.diagnostics.outcome import Diagnostic, chi_square, require_durations
from acddist.models.diagnostics.regression import added_variables
from acddist.models.diagnostics.stretches import Stretch
from acddist.models.estimation.estimate import Estimate
from acddist.models.sample import Data, Sample
from acddist.stats.moments import LJUNG_BOX_LAGS, Moments

# Without it a few huge squares decide the test, and χ² fails even in long samples.
_CAP = 4.0
_LEAST_PER_LAG = 5


@dataclass(frozen=True)
class LjungBox:
    """Regresses the series on a constant, the slopes and its own lags within the day."""

    lags: int = LJUNG_BOX_LAGS
    squared: bool = False

    @property
    def name(self) -> str:
        return "ljung_box_squared" if self.squared else "ljung_box"

    def sums(self, stretch: Stretch) -> Floats:
        """Products of the series, 1, the slopes and the lags.

        Those among the lags follow from the series' own, less what falls beyond the end of each
        day. Their corner holds only the latter.
        """
        rows, lags, products = stretch.design, self.lags, stretch.products
        series, history = rows[0], stretch.history[-lags:] - 1.0
        if self.squared:  # they come last here, and `outcome` puts them first
            rows = stretch.extended(1)[1:]
            _capped_squares(stretch.residuals, series := rows[-1])
            _capped_squares(stretch.history[-lags:], history)
            products = products_of(rows)
        own, n = rows.shape
        sums = np.zeros((own + lags,) * 2)
        sums[:own, :own] = products
        for start, stop in pairwise([0, *stretch.openings.tolist(), n]):
            window = np.concatenate([history, series[start:stop]])
            add_lagged_products(rows, window, start, stop, sums[:own, own:])
            if stop < n or stretch.closes_day:
                last, history = window[: -lags - 1 : -1], np.zeros(lags)
                sums[own:, own:] += last[:, None] * last
        return sums

    def outcome(self, sums: Floats, fit: Estimate) -> Diagnostic:
        require_durations(self.name, fit.n, _LEAST_PER_LAG * self.lags)
        own = len(sums) - self.lags
        if self.squared:
            order = [own - 1, *range(own - 1), *range(own, len(sums))]
            sums = sums[np.ix_(order, order)]
        products = sums.copy()
        products[own:, :own] = sums[:own, own:].T
        above = np.append(sums[0, 0], sums[0, own:])
        for a in range(self.lags):  # each row is the one above, a step later
            above = above[:-1] - sums[own + a, own + a :]
            products[own + a, own + a :] = products[own + a :, own + a] = above
        return added_variables(self.name, products, own - 1, fit.n)

    def uncorrected(self, data: Data, fit: Estimate) -> Diagnostic:
        """The textbook statistic, with the days end to end and no cap."""
        require_durations(self.name, fit.n, self.lags + 2)
        moments = data.total(self._moments, fit)
        terms = moments.autocorrelations**2 / (fit.n - np.arange(1, self.lags + 1))
        return chi_square(self.name, fit.n * (fit.n + 2.0) * terms.sum(), self.lags)

    def _moments(self, sample: Sample, fit: Estimate) -> Moments:
        residuals = fit.model.residuals(sample, fit.params)
        return Moments.of(residuals**2 if self.squared else residuals, self.lags)


@kernel(_nrt=False)
def _capped_squares(residuals: Floats, out: Floats) -> None:
    for i in range(len(residuals)):
        out[i] = min(residuals[i], _CAP) ** 2 - 1.0
