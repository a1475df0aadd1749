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
    if n < _LONG:
        return np.empty((height, width))
    room = np.empty(height * width + 8)
    first = (
        -room.__array_interface__["data"][0] % 64 // 8
    )  # so that no vector straddles a cache line
    return room[first : first + height * width].reshape(height, width)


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
