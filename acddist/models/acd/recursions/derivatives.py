"""ψ and its derivatives from a trace, for every recursion, order and form of regressors.

Each derivative of the core obeys one filter, dᵢ = driveᵢ + Σ (βⱼ + αⱼ ∂newsᵢ₋ⱼ/∂u) dᵢ₋ⱼ. So the
drives are built a whole row at a time, and only the filter goes step by step.

`table`, `core` and `exog` lead with max(p, q) columns of history. `core` has a row for each
parameter, then one for each pair; `exog` has a row for each regressor.
"""

import numpy as np

from acddist.arrays import Bools, Floats, Ints
from acddist.kernels.vecmath import exp
from acddist.models.acd.recursions.base import BLOCK
from acddist.models.acd.recursions.rowwise import (
    add,
    add_product,
    add_triple,
    carry,
    rowwise,
    run_filter,
)
from acddist.models.acd.recursions.steps import (
    CORE,
    DYNAMIC,
    GIVEN,
    NEWS,
    NEWS_S,
    NEWS_SS,
    NEWS_U,
    NEWS_US,
    NEWS_UU,
    SCALE,
    SHIFT,
    W,
)


@rowwise
def load(
    w: Floats,
    regressors: Floats,
    days: tuple[Ints, Floats, int],
    first: int,
    day: int,
    lags: int,
    gamma: Floats,
    table: Floats,
    exog: Floats,
    given: Ints,
    observed: Bools,
) -> tuple[int, int, int, int]:
    """Fill a block of the trace's inputs from observation `first`, presample values included.

    Returns the observation and the day reached, the number of columns, and how many of them have
    a start value, as listed in `given`.
    """
    bounds, starts, held = days
    n = count = 0
    while first < len(w) and n + lags <= BLOCK:
        while bounds[day + 1] <= first:
            day += 1
        before = lags - held if first == bounds[day] else 0
        for i in range(-before, min(bounds[day + 1] - first, BLOCK - n - before)):
            at, source = np.uint64(lags + n), np.uint64(first)
            table[W, at] = w[source] if i >= 0 else starts[day]
            table[GIVEN, at] = table[SHIFT, at] = 0.0
            for c in range(len(gamma)):
                exog[c, at] = regressors[c, source]
                table[SHIFT, at] += gamma[c] * regressors[c, source]
            if first < bounds[day] + held:
                table[GIVEN, at], given[count] = starts[day], lags + n
                count += 1
            observed[n] = i >= 0
            first += i >= 0
            n += 1
    return first, day, n, count


@rowwise
def differentiate(
    form: int,
    in_logs: bool,
    feeds_back: bool,
    p: int,
    q: int,
    params: Floats,
    pairs: Ints,
    n: int,
    given: Ints,
    table: Floats,
    exog: Floats,
    core: Floats,
    work: Floats,
) -> None:
    """Fill `core`; pairs have a ≥ b. `given` lists the columns where ψ is a day's start value.

    `work` has a spare row for each parameter, one more, and one for each lag.
    """
    k, lags, own = len(params), max(p, q), 1 + p + q
    m = lags + n
    for r in range(len(core)):
        row, constant = core[r, lags:], 1.0 if r == 0 else 0.0
        for i in range(n):
            row[i] = constant
    for j in range(p):
        add(core[1 + j, lags:], 1.0, table[NEWS, lags - 1 - j :], n)
    for j in range(q):
        add(core[1 + p + j, lags:], 1.0, table[CORE, lags - 1 - j :], n)
    for a in range(k):  # work[a] becomes the derivative of the news by parameter a
        row = work[a]
        for i in range(m):
            row[i] = 0.0
        if a >= own and form == DYNAMIC:
            add(core[a, lags:], 1.0, exog[a - own, lags:], n)
        elif a >= own:
            add_product(row, table[NEWS_S], exog[a - own], m)
            for j in range(p):
                add(core[a, lags:], params[1 + j], row[lags - 1 - j :], n)
    # Where ψ is given, the core moves only to offset the regressors.
    multiplies = form == SCALE and not in_logs
    for i in given:
        factor = table[CORE, i] if multiplies else 1.0
        for a in range(k):
            core[a, i] = -exog[a - own, i] * factor if a >= own and form != DYNAMIC else 0.0
    weights = work[k + 1 :]
    _weigh(p, q, params, n, table, weights)
    run_filter(core[:k], weights, n)
    if feeds_back:
        for a in range(k):
            add_product(work[a], table[NEWS_U], core[a], m)

    bend = work[k]  # the second derivative of the news, less the part that the filter adds
    for r in range(len(pairs)):
        a, b, row = pairs[r, 0], pairs[r, 1], core[k + r, lags:]
        shifts_a, shifts_b = a >= own and form != DYNAMIC, b >= own and form != DYNAMIC
        if feeds_back or shifts_b:
            for i in range(m):
                bend[i] = table[NEWS_UU, i] * core[a, i] * core[b, i]
            if shifts_a:
                add_triple(bend, table[NEWS_US], exog[a - own], core[b], m)
            if shifts_b:
                add_triple(bend, table[NEWS_US], exog[b - own], core[a], m)
                add_triple(bend, table[NEWS_SS], exog[a - own], exog[b - own], m)
            for j in range(p):
                add(row, params[1 + j], bend[lags - 1 - j :], n)
        for _ in range(2):  # an α or a β multiplies a term that depends on the other parameter
            if 1 <= a <= p:
                add(row, 1.0, work[b, lags - a :], n)
            elif p < a < own:
                add(row, 1.0, core[b, lags + p - a :], n)
            a, b = b, a
        for i in given:
            core[k + r, i] = -exog[a - own, i] * core[b, i] if multiplies and shifts_b else 0.0
    run_filter(core[k:], weights, n)


@rowwise
def unload(
    form: int,
    in_logs: bool,
    lags: int,
    pairs: Ints,
    n: int,
    table: Floats,
    exog: Floats,
    core: Floats,
    rows: Floats,
) -> None:
    """Go from the core to the rows of `Recursion.blocks`, and keep the block's end as history."""
    k = len(core) - len(pairs)
    own = k if form == DYNAMIC else k - len(exog)
    psi, u, s = rows[0], table[CORE, lags:], table[SHIFT, lags:]
    for r in range(len(core)):
        row, source = rows[1 + r], core[r, lags:]
        for i in range(n):
            row[i] = source[i]
    if form == SCALE and not in_logs:  # ψ = eˢ u, by the product rule
        for a in range(own, k):
            add_product(rows[1 + a], exog[a - own, lags:], u, n)
        for r in range(len(pairs)):
            a, b = pairs[r, 0], pairs[r, 1]
            if a >= own:
                add_product(rows[1 + k + r], exog[a - own, lags:], rows[1 + b], n)
            if b >= own:
                add_product(rows[1 + k + r], exog[b - own, lags:], core[a, lags:], n)
        for i in range(n):
            psi[i] = exp(s[i])
        for r in range(len(core)):
            row = rows[1 + r]
            for i in range(n):
                row[i] *= psi[i]
        for i in range(n):
            psi[i] *= u[i]
    else:
        for a in range(own, k):
            add(rows[1 + a], 1.0, exog[a - own, lags:], n)
        for i in range(n):
            x = u[i] if form == DYNAMIC else u[i] + s[i]
            psi[i] = exp(x) if in_logs else x
    for r in range(len(pairs)):
        if pairs[r, 0] == pairs[r, 1]:
            row = rows[1 + k + r]
            for i in range(n):
                row[i] *= 0.5
    carry(table, lags, n)
    carry(exog, lags, n)
    carry(core, lags, n)


@rowwise
def _weigh(p: int, q: int, params: Floats, n: int, table: Floats, weights: Floats) -> None:
    """The filter's weights by lag: zero where ψ is given, which cuts off the day before."""
    lags = len(weights)
    for j in range(lags):
        alpha, beta = params[1 + j] if j < p else 0.0, params[1 + p + j] if j < q else 0.0
        row, given, slope = weights[j, lags:], table[GIVEN, lags:], table[NEWS_U, lags - 1 - j :]
        for i in range(n):
            weight = beta + alpha * slope[i]
            row[i] = weight if given[i] == 0.0 else 0.0
