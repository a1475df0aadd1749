"""Draws of the EDF statistics under a true null."""

from collections.abc import Callable

import numpy as np

from acddist.arrays import Floats
from acddist.stats.edf_statistics import STATISTICS, edf_statistics
from acddist.stats.families.base import Family

_VALUES_AT_ONCE = 2**16
_LOWEST_LOG = -100.0
_MOST_DRAWS_PER_FIT = 1000


def refit_rows(fit: Callable, tails: Callable, values: Floats, logs: Floats) -> Floats:
    """Fit each row, an ascending sample, and return its statistics."""
    counts = np.ones(values.shape[1], np.int64)
    statistics = np.full((len(values), len(STATISTICS)), np.nan)
    for i in range(len(values)):
        shape, scale, _ = fit(values[i], logs[i], counts)
        if np.isnan(scale):
            continue
        statistics[i] = edf_statistics(tails(values[i], logs[i], shape, scale), counts)
    return statistics


def simulate_statistics(
    family: Family,
    shape: float,
    n: int,
    replicates: int,
    rng: np.random.Generator,
    *,
    refit: Callable[..., Floats] = refit_rows,
) -> Floats:
    """Draw samples of `n`, refit each, and return the statistics of `replicates` that have a fit.

    Only a sample with a fit is ever tested, so one without is replaced.
    `refit` lets a long run pass `refit_rows` compiled. numba cannot cache it, as it takes
    functions, so a short run is quicker without.
    """
    rows = max(1, _VALUES_AT_ONCE // n)
    batches = []
    done = drawn = 0
    while done < replicates and drawn < _MOST_DRAWS_PER_FIT * replicates:
        logs = family.draw_logs(rng, shape, (min(rows, replicates - done), n))
        drawn += len(logs)
        logs.sort(axis=1)
        # At tiny shapes a whole row could underflow. The refit absorbs a change of scale.
        logs -= np.minimum(logs[:, -1:] - _LOWEST_LOG, 0)
        with np.errstate(under="ignore"):
            values = np.exp(logs)
        statistics = refit(family.fit, family.tails, values, logs)
        batches.append(statistics[np.isfinite(statistics).all(axis=1)])
        done += len(batches[-1])
    return np.concatenate(batches)
