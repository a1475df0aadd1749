"""Rows, and vectorised sums over their first `n` values.

The sums stand apart so that only they may reorder additions; that would ruin `vecmath`'s accuracy.
"""

import math

import numpy as np

from acddist.arrays import Floats
from acddist.jit import kernel

_LONG = 1500  # from here, aligned rows save more than they cost to make

reduction = kernel(fastmath={"reassoc", "contract"}, _nrt=False)


def empty_rows(height: int, n: int) -> Floats:
    """Rows of more than `n` values. The padding keeps them from competing for cache lines."""
    width = n - n % 8 + 24
    return np.empty((height, width)) if n < _LONG else _aligned(height, width)


@kernel
def _aligned(height: int, width: int) -> Floats:
    """numba's arrays, unlike NumPy's, start on a whole vector."""
    return np.empty((height, width))


@reduction
def row_sum(x: Floats, n: int) -> float:
    total = 0.0
    for i in range(n):
        total += x[i]
    return total


@reduction
def row_dot(x: Floats, y: Floats, n: int) -> float:
    total = 0.0
    for i in range(n):
        total += x[i] * y[i]
    return total


@reduction
def row_log_sum(x: Floats, n: int) -> float:
    """Σ ln x for a few hundred values, by one log of their product. NaN unless all are positive."""
    product, positive = 1.0, 0
    for i in range(n):
        product *= x[i]
        positive += x[i] > 0.0
    if positive < n:
        return math.nan
    if 1e-280 < product < 1e280:
        return math.log(product)
    total = 0.0
    for i in range(n):
        total += math.log(x[i])
    return total
