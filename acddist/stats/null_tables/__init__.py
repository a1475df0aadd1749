"""Quantiles of the EDF statistics under each null, made by scripts/make_null_tables.py.

A table's axes are the shape's position (evenly from 0 to 1, or one entry), 1/√n (evenly from 0
to 1/√SMALLEST_N), the statistic, and the level. It holds statistics times `limit_factor`.
"""

import math
from functools import cache
from pathlib import Path
from statistics import NormalDist

import numpy as np

from acddist.arrays import Floats
from acddist.jit import kernel
from acddist.stats.edf_statistics import limit_factor

FOLDER = Path(__file__).parent
SMALLEST_N = 5
RESOLUTION = 0.001
# Levels are evenly spaced normal scores, against which quantiles are nearly straight.
SCORES = np.linspace(-1, 1, 41) * NormalDist().inv_cdf(1 - RESOLUTION)


@cache
def load_table(name: str) -> Floats:
    """Read the table of a family, or the one named "known"."""
    return np.load(FOLDER / f"{name}.npy", allow_pickle=False).astype(np.float64)


@kernel
def interpolate(table: Floats, position: float, n: int) -> Floats:
    """Return the quantiles, by statistic and level, at a shape's position and a sample size."""
    shapes, sizes, statistics, levels = table.shape
    i, next_i, u = _neighbours(position, shapes)
    j, next_j, v = _neighbours(math.sqrt(SMALLEST_N / n), sizes)
    quantiles = np.empty((statistics, levels))
    for s in range(statistics):
        unscale = 1 / limit_factor(s, n)
        for k in range(levels):
            near = (1 - v) * table[i, j, s, k] + v * table[i, next_j, s, k]
            far = (1 - v) * table[next_i, j, s, k] + v * table[next_i, next_j, s, k]
            quantiles[s, k] = ((1 - u) * near + u * far) * unscale
    return quantiles


@kernel
def _neighbours(position: float, nodes: int) -> tuple[int, int, float]:
    place = position * (nodes - 1)
    node = int(place)
    return node, min(node + 1, nodes - 1), place - node


@kernel
def upper_tails(quantiles: Floats, statistics: Floats) -> Floats:
    """Return each statistic's p-value; one past the table's edge gets that edge's."""
    pvalues = np.empty(statistics.size)
    for s in range(statistics.size):
        row, value = quantiles[s], statistics[s]
        if value >= row[-1]:
            pvalues[s] = RESOLUTION
        elif value <= row[0]:
            pvalues[s] = 1 - RESOLUTION
        else:
            k = 0
            while row[k + 1] < value:
                k += 1
            share = (value - row[k]) / (row[k + 1] - row[k])
            score = SCORES[k] + share * (SCORES[k + 1] - SCORES[k])
            pvalues[s] = 0.5 * math.erfc(score / math.sqrt(2))
    return pvalues
