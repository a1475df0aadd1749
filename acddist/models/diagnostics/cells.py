"""A fixed, fine, logarithmic grid on which to count positive values.

Counts add up over parts, so what is read from them does not depend on how the work was cut.
"""

import numpy as np

from acddist.arrays import Floats, Ints
from acddist.jit import kernel

# A float's leading bits are its cell: 64 to an octave, from 2⁻⁴⁰ to 2²⁴. The end cells are open.
_SHIFT = 52 - 6
_FIRST = (1023 - 40) << 6
CELLS = 64 << 6
EDGES: Floats = ((_FIRST + np.arange(CELLS + 1)) << _SHIFT).view(np.float64)


def cell_counts(values: Floats) -> Floats:
    counts = np.zeros(CELLS)
    _count(values.view(np.int64), counts)
    return counts


def quantile_edges(counts: Floats, probabilities: Floats) -> Ints:
    """The positions in EDGES just above the quantiles, each once and with values beyond it."""
    below = np.cumsum(counts)
    cells = np.unique(below.searchsorted(probabilities * below[-1]))
    return cells[below[cells] < below[-1]] + 1


def quantiles(counts: Floats, probabilities: Floats) -> Floats:
    """Linear within a cell, which is at most 1/64 of its value wide."""
    below = np.cumsum(counts)
    ranks = probabilities * below[-1]
    cells = below.searchsorted(ranks)
    return EDGES[cells + 1] - np.diff(EDGES)[cells] * (below[cells] - ranks) / counts[cells]


@kernel(_nrt=False)
def _count(bits: Ints, counts: Floats) -> None:
    for i in range(len(bits)):
        counts[np.uint64(min(max((bits[i] >> _SHIFT) - _FIRST, 0), CELLS - 1))] += 1.0
