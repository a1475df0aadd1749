"""ψ and its derivatives from a trace, for every recursion, order and form of regressors.

Each derivative of the core obeys one filter, dᵢ = driveᵢ + Σ (βⱼ + αⱼ ∂newsᵢ₋ⱼ/∂u) dᵢ₋ⱼ. So the
drives are built a whole row at a time, and only the filter goes step by step.

`table`, `core` and `exog` lead with max(p, q) columns of history. `core` has a row for each
parameter, then one for each pair; `exog` has a row for each regressor.
"""

import numpy as np

from acddist.arrays import Floats, Ints
from acddist.jit import kernel
from acddist.models.recursions.steps import (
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
from acddist.stats.vecmath import exp

_rowwise = kernel(fastmath={"contract"}, _nrt=False)


@_rowwise
def load(
    w: Floats,
    regressors: Floats,
    bounds: Ints,
    starts: Floats,
    first: int,
    day: int,
    n: int,
    lags: int,
    gamma: Floats,
    table: Floats,
    exog: Floats,
) -> int:
    """Put `n` observations from `first` into the trace's inputs. Returns the day reached."""
    for i in range(n):
        at = np.uint64(lags + i)
        table[W, at], table[GIVEN, at], table[SHIFT, at] = w[np.uint64(first + i)], 0.0, 0.0
    for c in range(len(gamma)):
        for i in range(n):
            exog[c, np.uint64(lags + i)] = regressors[c, np.uint64(first + i)]
        _add(table[SHIFT, lags:], gamma[c], exog[c, lags:], n)
    while True:
        for i in range(
            max(bounds[day], first), min(bounds[day] + lags, bounds[day + 1], first + n)
        ):
            table[GIVEN, lags + i - first] = starts[day]
        if bounds[day + 1] >= first + n:
            return day
        day += 1


@_rowwise
def differentiate(
    form: int,
    in_logs: bool,
    feeds_back: bool,
    p: int,
    q: int,
    params: Floats,
    pairs: Ints,
    n: int,
    table: Floats,
    exog: Floats,
    core: Floats,
    work: Floats,
) -> None:
    """Fill `core`. Pairs have a ≥ b, and hold whole derivatives. `work` is k + 1 spare rows."""
    k, lags, own = len(params), max(p, q), 1 + p + q
    m = lags + n
    for r in range(len(core)):
        row, constant = core[r, lags:], 1.0 if r == 0 else 0.0
        for i in range(n):
            row[i] = constant
    for j in range(p):
        _add(core[1 + j, lags:], 1.0, table[NEWS, lags - 1 - j :], n)
    for j in range(q):
        _add(core[1 + p + j, lags:], 1.0, table[CORE, lags - 1 - j :], n)
    for a in range(k):  # work[a] becomes the derivative of the news by parameter a
        row = work[a]
        for i in range(m):
            row[i] = 0.0
        if a >= own and form == DYNAMIC:
            _add(core[a, lags:], 1.0, exog[a - own, lags:], n)
        elif a >= own:
            _add_product(row, table[NEWS_S], exog[a - own], m)
            for j in range(p):
                _add(core[a, lags:], params[1 + j], row[lags - 1 - j :], n)
    _filter(form, in_logs, p, q, params, pairs, n, table, exog, core, np.int64(0), k)
    if feeds_back:
        for a in range(k):
            _add_product(work[a], table[NEWS_U], core[a], m)

    bend = work[k]  # the second derivative of the news, less the part that the filter adds
    for r in range(len(pairs)):
        a, b, row = pairs[r, 0], pairs[r, 1], core[k + r, lags:]
        shifts_a, shifts_b = a >= own and form != DYNAMIC, b >= own and form != DYNAMIC
        if feeds_back or shifts_b:
            for i in range(m):
                bend[i] = table[NEWS_UU, i] * core[a, i] * core[b, i]
            if shifts_a:
                _add_triple(bend, table[NEWS_US], exog[a - own], core[b], m)
            if shifts_b:
                _add_triple(bend, table[NEWS_US], exog[b - own], core[a], m)
                _add_triple(bend, table[NEWS_SS], exog[a - own], exog[b - own], m)
            for j in range(p):
                _add(row, params[1 + j], bend[lags - 1 - j :], n)
        for _ in range(2):
            if 1 <= a <= p:
                _add(row, 1.0, work[b, lags - a :], n)
            elif p < a < own:
                _add(row, 1.0, core[b, lags + p - a :], n)
            a, b = b, a
    _filter(form, in_logs, p, q, params, pairs, n, table, exog, core, k, len(core))


@_rowwise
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
            _add_product(rows[1 + a], exog[a - own, lags:], u, n)
        for r in range(len(pairs)):
            a, b = pairs[r, 0], pairs[r, 1]
            if a >= own:
                _add_product(rows[1 + k + r], exog[a - own, lags:], rows[1 + b], n)
            if b >= own:
                _add_product(rows[1 + k + r], exog[b - own, lags:], core[a, lags:], n)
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
            _add(rows[1 + a], 1.0, exog[a - own, lags:], n)
        for i in range(n):
            x = u[i] if form == DYNAMIC else u[i] + s[i]
            psi[i] = exp(x) if in_logs else x
    for r in range(len(pairs)):
        if pairs[r, 0] == pairs[r, 1]:
            row = rows[1 + k + r]
            for i in range(n):
                row[i] *= 0.5
    _carry(table, lags, n)
    _carry(exog, lags, n)
    _carry(core, lags, n)


@_rowwise
def _filter(
    form: int,
    in_logs: bool,
    p: int,
    q: int,
    params: Floats,
    pairs: Ints,
    n: int,
    table: Floats,
    exog: Floats,
    core: Floats,
    top: int,
    bottom: int,
) -> None:
    """Turn the drives in rows `top` to `bottom` into derivatives."""
    k, lags, own = len(params), max(p, q), 1 + p + q
    for i in range(lags, lags + n):
        now = np.uint64(i)
        if table[GIVEN, now] == 0.0:
            for j in range(lags):
                then = np.uint64(i - 1 - j)
                weight = params[np.uint64(1 + p + j)] if j < q else 0.0
                if j < p:
                    weight += params[np.uint64(1 + j)] * table[NEWS_U, then]
                for r in range(top, bottom):
                    core[np.uint64(r), now] += weight * core[np.uint64(r), then]
            continue
        # ψ is given, so the core moves only to offset the regressors.
        multiplies = form == SCALE and not in_logs
        for r in range(top, bottom):
            value = 0.0
            if own <= r < k and form != DYNAMIC:
                value = -exog[r - own, i] * (table[CORE, i] if multiplies else 1.0)
            elif r >= k and multiplies and pairs[r - k, 1] >= own:
                value = -exog[pairs[r - k, 0] - own, i] * core[pairs[r - k, 1], i]
            core[r, i] = value


@_rowwise
def _carry(rows: Floats, lags: int, n: int) -> None:
    for r in range(len(rows)):
        for j in range(lags):
            rows[r, j] = rows[r, n + j]


@_rowwise
def _add(total: Floats, factor: float, x: Floats, n: int) -> None:
    for i in range(n):
        total[i] += factor * x[i]


@_rowwise
def _add_product(total: Floats, x: Floats, y: Floats, n: int) -> None:
    for i in range(n):
        total[i] += x[i] * y[i]


@_rowwise
def _add_triple(total: Floats, x: Floats, y: Floats, z: Floats, n: int) -> None:
    for i in range(n):
        total[i] += x[i] * y[i] * z[i]
