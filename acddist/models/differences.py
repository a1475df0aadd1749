"""Derivatives by central differences, for a model that gives none of its own."""

from collections.abc import Callable

import numpy as np

from acddist.arrays import Floats

Function = Callable[[Floats], Floats]

_STEP = 1e-4  # relative
_LEAST_SIZE = 0.01


def unpack(sums: Floats) -> tuple[float, Floats, Floats, Floats]:
    """Split a likelihood's table into log-likelihood, score, Hessian and outer product of scores.

    For K parameters it has K columns, and these rows: the log-likelihood (first column), the
    score, K of the Hessian, and K of the outer product.
    """
    size = sums.shape[1]
    return float(sums[0, 0]), sums[1], sums[2 : 2 + size], sums[2 + size :]


@np.errstate(all="ignore")
def evaluate(terms: Function, params: Floats, lower: Floats, upper: Floats) -> Floats:
    """That table, from K² + K + 1 calls of `terms`, which gives each observation's part."""
    size, (centre, steps) = len(params), _stencil(params, lower, upper)
    sums, here = np.zeros((2 + 2 * size, size)), terms(params)
    if not np.isfinite(loglik := here.sum()):
        return sums * np.nan
    middle, shifts = here if np.array_equal(centre, params) else terms(centre), np.diag(steps)

    def bend(shift: Floats) -> tuple[float, Floats]:
        up, down = terms(centre + shift), terms(centre - shift)
        return float((up + down - 2 * middle).sum()), up - down

    bends, rises = zip(*map(bend, shifts), strict=True)
    hessian, rows = np.diag(bends), np.array(rises) / (2 * steps[:, None])
    for a, b in zip(*np.tril_indices(size, -1), strict=True):
        hessian[a, b] = hessian[b, a] = (bend(shifts[a] + shifts[b])[0] - bends[a] - bends[b]) / 2
    hessian /= np.outer(steps, steps)
    sums[0, 0], sums[1] = loglik, rows.sum(axis=1) + hessian @ (params - centre)
    sums[2:] = np.vstack([hessian, rows @ rows.T])
    return sums if np.isfinite(sums).all() else sums * np.nan


def scores(terms: Function, params: Floats, lower: Floats, upper: Floats) -> Floats:
    return jacobian(terms, *_stencil(params, lower, upper)).T


def jacobian(func: Function, params: Floats, steps: Floats | None = None) -> Floats:
    """A row for each value of `func`. The default steps suit a map that is linear, or nearly."""
    steps = _STEP * np.maximum(np.abs(params), 1.0) if steps is None else steps
    rises = [func(params + shift) - func(params - shift) for shift in np.diag(steps)]
    return np.array(rises).T / (2 * steps)  # type: ignore[no-any-return]


def _stencil(params: Floats, lower: Floats, upper: Floats) -> tuple[Floats, Floats]:
    """Steps that shrink towards a bound, around a centre that keeps clear of it."""
    room = np.minimum(params - lower, upper - params)
    # Away from zero's own bound, a parameter as small as a rate per nanosecond keeps its scale.
    least = np.where((lower == 0) & (params > 0), params, _LEAST_SIZE)
    steps = _STEP * np.maximum(np.minimum(np.abs(params), room), np.minimum(least, _LEAST_SIZE))
    return np.clip(params, lower + 2 * steps, upper - 2 * steps), steps
