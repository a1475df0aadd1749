"""The law of the EDF statistics under each kind of null."""

import math
import zlib
from collections.abc import Sequence
from statistics import NormalDist
from typing import NamedTuple

import numpy as np

from acddist.arrays import Floats
from acddist.stats.edf_statistics import STATISTICS, limit_factor
from acddist.stats.families.base import Family
from acddist.stats.null_simulation import simulate_statistics
from acddist.stats.null_tables import RESOLUTION, SCORES, interpolate, load_table, upper_tails

NULLS = ("refit", "bootstrap", "known")
# Off the table's grid, samples of this size stand in for longer ones, which bounds the time.
_LONGEST_SIMULATED = 5000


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
        return TabulatedLaw(interpolate(load_table(family.name), position, n))
    size = min(n, _LONGEST_SIMULATED)
    replicates = max(replicates, round(1 / RESOLUTION) - 1)
    draws = simulate_statistics(family, shape, size, replicates, _rng(seed, family))
    rescale = [limit_factor(s, size) / limit_factor(s, n) for s in range(len(STATISTICS))]
    return SimulatedLaw(draws * rescale)


def _rng(seed: Sequence[int], family: Family) -> np.random.Generator:
    return np.random.default_rng([*(int(part) % 2**64 for part in seed), _number(family.name)])


def _number(name: str) -> int:
    return zlib.crc32(name.encode())
