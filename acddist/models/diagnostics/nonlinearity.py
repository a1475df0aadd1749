"""Engle and Russell's regression of the residual on bins of the previous duration."""

from dataclasses import dataclass

import numpy as np

from acddist.arrays import Floats, Ints
from acddist.kernels.products import add_by_bin
from acddist.models.diagnostics.cells import EDGES, cell_counts, quantile_edges
from acddist.models.diagnostics.outcome import Diagnostic, require_durations
from acddist.models.diagnostics.regression import added_variables
from acddist.models.diagnostics.stretches import Stretch
from acddist.models.estimation.estimate import Estimate
from acddist.models.sample import Data, Sample

NONLINEARITY_BINS = 10
_LEAST_PER_BIN = 10


@dataclass(frozen=True, eq=False)
class Nonlinearity:
    bins: int
    edges: Floats  # bin 0 lies below zero, for each day's first duration, which has none before it
    corrected: bool
    unit: float  # in which the cells measure durations
    name = "nonlinearity"
    lags = 0

    @classmethod
    def of(
        cls, data: Data, bins: int = NONLINEARITY_BINS, corrected: bool = True, unit: float = 1.0
    ) -> "Nonlinearity":
        """With bins that hold about equal shares of the durations."""
        edges = quantile_edges(data.total(_duration_counts, unit), np.arange(1, bins) / bins)
        return cls(bins, np.array([-np.inf, 0.0, *EDGES[edges], np.inf]), corrected, unit)

    def sums(self, stretch: Stretch) -> Floats:
        """Products of ε − 1, 1, the slopes and the indicators."""
        rows = stretch.design if self.corrected else stretch.design[:2]
        own = len(rows)
        sums = np.zeros((own + 1 + self.bins,) * 2)
        sums[:own, :own] = stretch.products[:own, :own]
        add_by_bin(
            rows, self._before(stretch), self.edges, sums[:own, own : own + len(self.edges) - 1]
        )
        return sums

    def bins_before(self, stretch: Stretch) -> Ints:
        """The bin of the duration before each."""
        return self.edges.searchsorted(self._before(stretch), side="right") - 1

    def _before(self, stretch: Stretch) -> Floats:
        first, w = stretch.first, stretch.sample.w
        before = np.append(w[first - 1], w[first : first + len(stretch.residuals) - 1])
        if self.unit != 1:
            before /= self.unit
        before[stretch.openings] = -1.0
        return before

    def outcome(self, sums: Floats, fit: Estimate) -> Diagnostic:
        require_durations(self.name, fit.n, _LEAST_PER_BIN * self.bins)
        own = len(sums) - 1 - self.bins
        products = sums.copy()
        products[own:, :own] = sums[:own, own:].T
        products[own:, own:] = np.diag(sums[1, own:])
        return added_variables(self.name, products, own, fit.n)


def _duration_counts(sample: Sample, unit: float) -> Floats:
    return cell_counts(sample.w / unit)
