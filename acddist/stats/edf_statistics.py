"""The five statistics that compare an empirical distribution function with a fitted one."""

import math

import numpy as np

from acddist.arrays import Floats, Ints
from acddist.jit import kernel

STATISTICS = ("D", "V", "W2", "U2", "A2")


@kernel
def edf_statistics(tails: Floats, counts: Ints) -> Floats:
    """Return D, V, W², U² and A² (Yan 2021, Appendix A), unmodified.

    `tails` has the rows F, ln F and ln(1 − F), at ascending values that occur `counts` times.
    The sums over the ranks of a run of ties are taken in closed form.
    """
    n = 0
    for i in range(counts.size):
        n += counts[i]
    unit = 1 / n
    above = below = drift = w2 = a2 = 0.0
    rank = 0
    for i in range(counts.size):
        count = counts[i]
        half_step = 0.5 * count * unit
        middle = rank * unit + half_step
        gap = tails[0, i] - middle
        above = max(above, half_step - gap)
        below = max(below, half_step + gap)
        drift += count * gap
        w2 += count * (gap * gap + half_step * half_step * (1 / 3))
        a2 -= count * (1 + 2 * (middle * tails[1, i] + (1 - middle) * tails[2, i]))
        rank += count
    statistics = np.empty(5)
    statistics[0] = max(above, below)
    statistics[1] = above + below
    statistics[2] = w2
    statistics[3] = w2 - drift * drift * unit
    statistics[4] = a2
    return statistics


@kernel
def limit_factor(statistic: int, n: int) -> float:
    """Return what gives a statistic a limit law: √n for D and V, and 1 for the others."""
    return math.sqrt(n) if statistic < 2 else 1.0
