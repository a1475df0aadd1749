"""Vectorised sums over the first `n` values of rows.

They stand apart so that only they may reorder additions; that would ruin `vecmath`'s accuracy.
"""

import math

from acddist.arrays import Floats
from acddist.jit import kernel

reduction = kernel(fastmath={"reassoc", "contract"}, _nrt=False)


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
