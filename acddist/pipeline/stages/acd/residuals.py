"""The correlogram and histogram of a pooled fit's residuals (the paper's Figures 20 and 21)."""

from dataclasses import dataclass

import numpy as np

from acddist.arrays import Floats, Ints
from acddist.jit import kernel
from acddist.models.estimation.estimate import Estimate
from acddist.models.sample import Sample
from acddist.pipeline.rows import Row, Rows
from acddist.stats.moments import Moments

_LAGS = 50
_BINS_PER_UNIT = 20
_BINS = 120


@dataclass(frozen=True)
class ResidualSummary:
    moments: Moments
    counts: Ints

    @classmethod
    def of(cls, sample: Sample, fit: Estimate) -> "ResidualSummary":
        residuals = fit.model.residuals(sample, fit.params)
        return cls(Moments.of(residuals, _LAGS), _histogram(residuals))

    def __add__(self, later: "ResidualSummary") -> "ResidualSummary":
        return ResidualSummary(self.moments + later.moments, self.counts + later.counts)

    def rows(self, keys: Row, fit: Estimate) -> Rows:
        keys = {name: value for name, value in keys.items() if name != "scope"}
        for lag, acf in enumerate(self.moments.autocorrelations[: self.moments.n - 1], start=1):
            yield "residual_correlogram", keys | {"lag": lag, "acf": acf}
        inner = np.arange(1, _BINS + 1) / _BINS_PER_UNIT
        below = fit.model.law.cdf(inner, fit.law_params)
        columns = {
            "lower": [0.0, *inner],
            "upper": [*inner, np.inf],
            "count": self.counts,
            "expected": self.moments.n * np.diff(below, prepend=0, append=1),
        }
        for values in zip(*columns.values(), strict=True):
            yield "residual_histogram", keys | dict(zip(columns, values, strict=True))


@kernel
def _histogram(residuals: Floats) -> Ints:
    counts = np.zeros(_BINS + 1, np.int64)
    for residual in residuals:
        position = residual * _BINS_PER_UNIT
        counts[int(position) if 0 <= position < _BINS else _BINS] += 1
    return counts
