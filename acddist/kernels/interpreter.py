"""Runs the instructions of `expressions.assemble` along the rows of a table, and filters rows.

An instruction here is its operation, then where its result and operands begin in the flat table.
"""

import math

import numpy as np

from acddist.arrays import Floats, Ints
from acddist.jit import kernel
from acddist.kernels.expressions import ABS, ADD, DIVIDE, EXP, GREATER, LOG, MULTIPLY, SUBTRACT
from acddist.kernels.vecmath import exp, log

rowwise = kernel(fastmath={"contract"}, _nrt=False)


@rowwise
def run_rows(code: Ints, memory: Floats, n: int) -> None:
    """Each instruction for `n` columns at once, as a vectorised loop."""
    for k in range(len(code)):
        op, out, a, b = code[k, 0], memory[code[k, 1] :], memory[code[k, 2] :], memory[code[k, 3] :]
        if op == MULTIPLY:
            for i in range(n):
                out[i] = a[i] * b[i]
        elif op == ADD:
            for i in range(n):
                out[i] = a[i] + b[i]
        elif op == SUBTRACT:
            for i in range(n):
                out[i] = a[i] - b[i]
        elif op == DIVIDE:
            for i in range(n):
                out[i] = a[i] / b[i]
        elif op == EXP:
            for i in range(n):
                out[i] = exp(a[i])
        elif op == LOG:
            for i in range(n):
                out[i] = log(a[i])
        elif op == GREATER:
            for i in range(n):
                out[i] = 1.0 if a[i] > b[i] else 0.0
        else:
            for i in range(n):
                out[i] = abs(a[i]) if op == ABS else a[i]


@kernel(forceinline=True, _nrt=False)
def run_column(code: Ints, memory: Floats, i: int) -> None:
    """All instructions for one column, where the next depends on it."""
    for k in range(len(code)):
        op, a, b = code[k, 0], memory[np.uint64(code[k, 2] + i)], memory[np.uint64(code[k, 3] + i)]
        if op == MULTIPLY:
            a *= b
        elif op == ADD:
            a += b
        elif op == SUBTRACT:
            a -= b
        elif op == EXP:
            a = math.exp(a)
        elif op == DIVIDE:
            a /= b
        elif op == LOG:
            a = math.log(a)
        elif op == GREATER:
            a = 1.0 if a > b else 0.0
        elif op == ABS:
            a = abs(a)
        memory[np.uint64(code[k, 1] + i)] = a


@rowwise
def carry(rows: Floats, lags: int, n: int) -> None:
    """Make the last columns of a block the history of the next."""
    for r in range(len(rows)):
        for j in range(lags):
            rows[r, j] = rows[r, n + j]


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
