"""The law of the EDF statistics under each kind of null, from a table or by simulation."""

import math
import zlib
from collections.abc import Callable, Sequence
from statistics import NormalDist
from typing import NamedTuple

import numpy as np

from acddist.arrays import Floats
from acddist.stats.edf_statistics import STATISTICS, edf_statistics, limit_factor
from acddist.stats.families.base import Family
from acddist.stats.null_tables import RESOLUTION, SCORES, interpolate, load_table, upper_tails

NULLS = ("refit", "bootstrap", "known")
# Off the table's grid, samples of this size stand in for longer ones, which bounds the time.
_LONGEST_SIMULATED = 5000
_VALUES_AT_ONCE = 2**16
_LOWEST_LOG = -100.0
_MOST_DRAWS_PER_FIT = 1000


class TabulatedLaw(NamedTuple):
    """A null law as quantiles, by statistic and level."""

    quantiles: Floats

    @property
    def resolution(self) -> float:
        return RESOLUTION

    def pvalues(self, statistics: Floats) -> Floats:
        return upper_tails(self.quantiles, statistics)

    def critical_values(self, alpha: float) -> Floats:
        score = NormalDist().inv_cdf(1 - alpha)
        return np.array([np.interp(score, SCORES, row) for row in self.quantiles])


class SimulatedLaw(NamedTuple):
    """A null law as draws, by replicate and statistic."""

    draws: Floats

    @property
    def resolution(self) -> float:
        return 1 / (len(self.draws) + 1)

    def pvalues(self, statistics: Floats) -> Floats:
        # Under the null the sample is one more draw.
        return (1 + (self.draws >= statistics).sum(axis=0)) / (len(self.draws) + 1)

    def critical_values(self, alpha: float) -> Floats:
        rejected = math.floor(alpha * (len(self.draws) + 1) + 1e-9)
        return np.sort(self.draws, axis=0)[-rejected]


NullLaw = TabulatedLaw | SimulatedLaw


def null_law(
    null: str, family: Family, shape: float, n: int, seed: Sequence[int], replicates: int
) -> NullLaw:
    """Return the law of the statistics of `n` values to which `family` was fitted."""
    if null == "known":
        return TabulatedLaw(interpolate(load_table("known"), 0.0, n))
    if null == "bootstrap":
        return SimulatedLaw(simulate_statistics(family, shape, n, replicates, _rng(seed, family)))
    position = family.table_position(shape) if family.table_position else 0.0
    if 0 <= position <= 1:
        return TabulatedLaw(interpolate(load_table(family.null_of or family.name), position, n))
    size = min(n, _LONGEST_SIMULATED)
    replicates = max(replicates, round(1 / RESOLUTION) - 1)
    draws = simulate_statistics(family, shape, size, replicates, _rng(seed, family))
    rescale = [limit_factor(s, size) / limit_factor(s, n) for s in range(len(STATISTICS))]
    return SimulatedLaw(draws * rescale)


def _rng(seed: Sequence[int], family: Family) -> np.random.Generator:
    name = zlib.crc32(family.name.encode())
    return np.random.default_rng([*(int(part) % 2**64 for part in seed), name])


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
