"""Ljung-Box tests of the residuals and of their squares."""

from dataclasses import dataclass

import numpy as np

from acddist.arrays import Floats, Ints
from acddist.kernels.sums import reduction, row_dot
from acddist.models.diagnostics.outcome import Diagnostic, chi_square, require_durations
from acddist.models.diagnostics.regression import added_variables, products_of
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
        rows = stretch.design
        if self.squared:
            rows = np.concatenate([self._series(stretch.residuals)[None], rows[1:]])
        sums = np.zeros((len(rows) + self.lags,) * 2)
        sums[: len(rows), : len(rows)] = products_of(rows) if self.squared else stretch.products
        window = np.empty(self.lags + rows.shape[1])
        window[: self.lags] = self._series(stretch.history[-self.lags :])
        _add_lagged(rows, window, stretch.openings, stretch.closes_day, sums)
        return sums

    def outcome(self, sums: Floats, fit: Estimate) -> Diagnostic:
        require_durations(self.name, fit.n, _LEAST_PER_LAG * self.lags)
        own = len(sums) - self.lags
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

    def _series(self, residuals: Floats) -> Floats:
        return (np.minimum(residuals, _CAP) ** 2 if self.squared else residuals) - 1.0


@reduction
def _add_lagged(
    rows: Floats, window: Floats, openings: Ints, closes_day: bool, sums: Floats
) -> None:
    """`window` arrives with the history, and has room for the series after it."""
    own, n = rows.shape
    lags = len(sums) - own
    start = 0
    for day in range(len(openings) + 1):
        stop = openings[day] if day < len(openings) else n
        m = stop - start
        series, recent = rows[0, start:], window[lags:]
        for i in range(m):
            recent[i] = series[i]
        for r in range(own):
            row, into = rows[r, start:], sums[r, own:]
            for lag in range(0, lags - 3, 4):  # four lags share each load of the row
                earliest = window[lags - 4 - lag :]
                one = two = three = four = 0.0
                for i in range(m):
                    one += row[i] * earliest[i + 3]
                    two += row[i] * earliest[i + 2]
                    three += row[i] * earliest[i + 1]
                    four += row[i] * earliest[i]
                into[lag] += one
                into[lag + 1] += two
                into[lag + 2] += three
                into[lag + 3] += four
            for lag in range(lags - lags % 4, lags):
                into[lag] += row_dot(row, window[lags - 1 - lag :], m)
        if stop < n or closes_day:
            last = lags + m - 1
            for a in range(lags):
                for b in range(a, lags):
                    sums[own + a, own + b] += window[last - a] * window[last - b]
            for a in range(lags):
                window[a] = 0.0
        start = stop
