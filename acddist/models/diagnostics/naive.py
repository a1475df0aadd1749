"""Forecasts of the next duration that need no model, as rivals for those that have one."""

import numpy as np

from acddist.arrays import Floats, Ints
from acddist.jit import kernel
from acddist.models.sample import Sample

_WEIGHTS = np.append(0.0, np.geomspace(1e-4, 1, 13))  # the loss may have several minima


def average_qlike(weight: float, sample: Sample) -> float:
    """The mean QLIKE of ψᵢ = weight · wᵢ₋₁ + (1 − weight) · ψᵢ₋₁, from each day's start value."""
    return _qlike_sum(sample.w, sample.bounds, sample.starts, weight) / sample.n


def best_weight(sample: Sample) -> float:
    """The weight in [0, 1] with the lowest `average_qlike`."""
    losses = [average_qlike(weight, sample) for weight in _WEIGHTS]
    best = int(np.argmin(losses))
    from scipy.optimize import minimize_scalar  # slow to import, and few studies need it

    bounds = _WEIGHTS[max(best - 1, 0)], _WEIGHTS[min(best + 1, len(losses) - 1)]
    found = minimize_scalar(average_qlike, bounds=bounds, args=(sample,), options={"xatol": 1e-7})
    return float(found.x if found.fun < losses[best] else _WEIGHTS[best])


@kernel
def _qlike_sum(w: Floats, bounds: Ints, starts: Floats, weight: float) -> float:
    total = 0.0
    for day in range(len(starts)):
        psi = starts[day]
        for i in range(bounds[day], bounds[day + 1]):
            total += w[i] / psi - np.log(w[i] / psi) - 1
            psi = weight * w[i] + (1 - weight) * psi
    return total
