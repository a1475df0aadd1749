"""Vectorised work on the first `n` values of rows, and a linear filter along them."""

import numpy as np

from acddist.arrays import Bools, Floats
from acddist.jit import kernel

rowwise = kernel(fastmath={"contract"}, _nrt=False)


@rowwise
def add(total: Floats, factor: float, x: Floats, n: int) -> None:
    for i in range(n):
        total[i] += factor * x[i]


@rowwise
def add_product(total: Floats, x: Floats, y: Floats, n: int) -> None:
    for i in range(n):
        total[i] += x[i] * y[i]


@rowwise
def add_triple(total: Floats, x: Floats, y: Floats, z: Floats, n: int) -> None:
    for i in range(n):
        total[i] += x[i] * y[i] * z[i]


@rowwise
def carry(rows: Floats, lags: int, n: int) -> None:
    """Make the last columns of a block the history of the next."""
    for r in range(len(rows)):
        for j in range(lags):
            rows[r, j] = rows[r, n + j]


@rowwise
def compress(rows: Floats, kept: Bools, n: int) -> None:
    """Move the columns that are `kept` to the front."""
    for r in range(len(rows)):
        row, at = rows[r], 0
        for i in range(n):
            row[np.uint64(at)] = row[i]
            at += kept[i]


@rowwise
def run_filter(rows: Floats, weights: Floats, n: int) -> None:
    """xᵢ += Σ weights[j − 1, i] xᵢ₋ⱼ along each row, after a column of history for each lag."""
    lags, last = len(weights), len(rows) - 1
    # Four rows go together, with their last two values in registers, so that none waits for its
    # own last step. A repeated row does no harm.
    for r in range(0, len(rows), 4):
        a, b = rows[r], rows[min(r + 1, last)]
        c, d = rows[min(r + 2, last)], rows[min(r + 3, last)]
        a1, b1, c1, d1 = a[lags - 1], b[lags - 1], c[lags - 1], d[lags - 1]
        two = max(lags - 2, 0)
        a2, b2, c2, d2 = a[two], b[two], c[two], d[two]
        for i in range(n):
            now = np.uint64(lags + i)
            a0, b0, c0, d0 = a[now], b[now], c[now], d[now]
            for j in range(2, lags):
                then, weight = np.uint64(lags + i - 1 - j), weights[np.uint64(j), now]
                a0, b0 = a0 + weight * a[then], b0 + weight * b[then]
                c0, d0 = c0 + weight * c[then], d0 + weight * d[then]
            if lags > 1:
                weight = weights[1, now]
                a0, b0 = a0 + weight * a2, b0 + weight * b2
                c0, d0 = c0 + weight * c2, d0 + weight * d2
            a2, b2, c2, d2 = a1, b1, c1, d1
            weight = weights[0, now]
            a1, b1, c1, d1 = a0 + weight * a1, b0 + weight * b1, c0 + weight * c1, d0 + weight * d1
            a[now], b[now], c[now], d[now] = a1, b1, c1, d1
