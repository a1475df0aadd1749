"""What the QQ, hazard and PIT plots show, with the fitted law's values beside the residuals'."""

from dataclasses import dataclass

import numpy as np
from scipy.special import expit

from acddist.arrays import Floats
from acddist.models.diagnostics.cells import EDGES, cell_counts, quantile_edges, quantiles
from acddist.models.diagnostics.stretches import Stretch
from acddist.models.estimation.estimate import Estimate

Columns = dict[str, Floats]

_QQ_PROBABILITIES = expit(np.arange(-46, 47) / 4)  # even in logit, out to 1 in 100,000
_HAZARD_PROBABILITIES = np.append(np.arange(1, 25) / 25, [0.98, 0.99])
_LEAST_PER_BIN = 20


@dataclass(frozen=True)
class ResidualCells:
    lags = 0

    def sums(self, stretch: Stretch) -> Floats:
        return cell_counts(stretch.residuals)


def qq_columns(counts: Floats, fit: Estimate) -> Columns:
    probabilities = _QQ_PROBABILITIES[np.abs(_QQ_PROBABILITIES - 0.5) <= 0.5 - 1 / fit.n]
    return {
        "probability": probabilities,
        "empirical": quantiles(counts, probabilities),
        "fitted": fit.model.law.quantile(probabilities, fit.law_params),
    }


def hazard_columns(counts: Floats, fit: Estimate) -> Columns:
    """The mean hazard over a bin is the fall in log survival, over its width."""
    stride = -(-25 * _LEAST_PER_BIN // fit.n)
    positions = quantile_edges(counts, _HAZARD_PROBABILITIES[stride - 1 :: stride])
    surviving = np.append(1.0, 1 - np.cumsum(counts)[positions - 1] / fit.n)
    edges = np.append(0.0, EDGES[positions])
    fitted = np.append(0.0, fit.model.law.logsf(edges[1:], fit.law_params))
    return {
        "lower": edges[:-1],
        "upper": edges[1:],
        "empirical": -np.diff(np.log(surviving)) / np.diff(edges),
        "fitted": -np.diff(fitted) / np.diff(edges),
    }


def pit_columns(counts: Floats) -> Columns:
    edges = np.arange(len(counts) + 1) / len(counts)
    expected = np.full(len(counts), counts.mean())
    return {"lower": edges[:-1], "upper": edges[1:], "count": counts, "expected": expected}
