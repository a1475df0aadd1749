"""Losses of one-step forecasts, and the test of whether two models' losses differ."""

from typing import NamedTuple

import numpy as np
from scipy.special import stdtr

from acddist.arrays import Floats
from acddist.models.acd.likelihood import evaluate, residuals_of, unpack
from acddist.models.acd.model import AcdModel
from acddist.models.sample import Sample

LOSSES = ("log_loss", "qlike")
_FEWEST_DAYS = 3
# Two fits that share their estimates still differ by the optimiser's rounding.
_SAME_LOSS = 1e-8


class Comparison(NamedTuple):
    status: str
    days: int
    mean_difference: float
    statistic: float
    pvalue: float


def mean_losses(sample: Sample, spec: AcdModel, params: Floats) -> dict[str, float]:
    """The negated log score, and QLIKE: ε − ln ε − 1. Lower is better; NaN if some ψ ≤ 0."""
    loglik = unpack(evaluate(sample, spec, params))[0]
    if not np.isfinite(loglik):
        return dict.fromkeys(LOSSES, np.nan)
    errors = residuals_of(sample, spec, params)
    return {"log_loss": -loglik / sample.n, "qlike": float(np.mean(errors - np.log(errors) - 1))}


def diebold_mariano(differences: Floats) -> Comparison:
    """Test daily loss differences for a mean of zero, against either side.

    Each is one step ahead in days, for which Harvey, Leybourne and Newbold's small-sample form
    is Student's t. Taking days as the unit allows any dependence within a day.
    """
    days = len(differences)
    mean = float(differences.mean()) if days else np.nan
    if days < _FEWEST_DAYS:
        return Comparison("too_few", days, mean, np.nan, np.nan)
    spread = differences.std(ddof=1)
    if spread < _SAME_LOSS:
        return Comparison("identical", days, mean, np.nan, np.nan)
    statistic = mean / spread * np.sqrt(days)
    return Comparison("ok", days, mean, statistic, 2 * stdtr(days - 1, -abs(statistic)))
