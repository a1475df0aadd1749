"""Derivatives by central differences, for a model that gives none of its own."""

from collections.abc import Callable, Sequence

import numpy as np

from acddist.arrays import Floats

Function = Callable[[Floats], Floats]
Bounds = tuple[str, float, float, bool]  # a `Parameter`

_STEP = 1e-4


def unpack(sums: Floats) -> tuple[float, Floats, Floats, Floats]:
    """Split a likelihood's table into log-likelihood, score, Hessian and outer product of scores.

    For K parameters it has K columns, and these rows: the log-likelihood (first column), the
    score, K of the Hessian, and K of the outer product.
    """
    size = sums.shape[1]
    return float(sums[0, 0]), sums[1], sums[2 : 2 + size], sums[2 + size :]


@np.errstate(all="ignore")
def evaluate(terms: Function, params: Floats, bounds: Sequence[Bounds]) -> Floats:
    """That table, from about (K + 1)² calls of `terms`, which gives each observation's part."""
    sums, here = np.zeros((2 + 2 * len(params), len(params))), terms(params)
    if not np.isfinite(loglik := here.sum()):
        return sums * np.nan
    centre, steps = _stencil(terms, params, here, bounds)
    middle, shifts = here if np.array_equal(centre, params) else terms(centre), np.diag(steps)

    def bend(shift: Floats) -> tuple[float, Floats]:
        up, down = terms(centre + shift), terms(centre - shift)
        return float((up + down - 2 * middle).sum()), up - down

    bends, rises = zip(*map(bend, shifts), strict=True)
    hessian, rows = np.diag(bends), np.array(rises) / (2 * steps[:, None])
    for a, b in zip(*np.tril_indices(len(params), -1), strict=True):
        hessian[a, b] = hessian[b, a] = (bend(shifts[a] + shifts[b])[0] - bends[a] - bends[b]) / 2
    hessian /= np.outer(steps, steps)
    sums[0, 0], sums[1] = loglik, rows.sum(axis=1) + hessian @ (params - centre)
    sums[2:] = np.vstack([hessian, rows @ rows.T])
    return sums if np.isfinite(sums).all() else sums * np.nan


@np.errstate(all="ignore")
def scores(terms: Function, params: Floats, bounds: Sequence[Bounds]) -> Floats:
    return jacobian(terms, *_stencil(terms, params, terms(params), bounds)).T


def jacobian(func: Function, params: Floats, steps: Floats | None = None) -> Floats:
    """A row for each value of `func`. The default steps suit a map that is linear, or nearly."""
    steps = _STEP * np.maximum(np.abs(params), 1.0) if steps is None else steps
    rises = [func(params + shift) - func(params - shift) for shift in np.diag(steps)]
    return np.array(rises).T / (2 * steps)  # type: ignore[no-any-return]


def _stencil(
    terms: Function, params: Floats, here: Floats, bounds: Sequence[Bounds]
) -> tuple[Floats, Floats]:
    """A centre clear of the bounds, and steps that move a term by about 10⁻⁴, in any unit."""
    centre, steps = params.copy(), np.empty(len(params))
    for a, (value, (_, lower, upper, closed)) in enumerate(zip(params, bounds, strict=True)):
        room = upper - lower if closed else min(value - lower, upper - value)
        most = min(room, max(abs(value), 1.0)) / 100
        inward = 1 if upper - value > value - lower else -1
        step = min(_STEP * (abs(value) or 1.0), most)
        for _ in range(8):
            moved = terms(params + inward * step * (np.arange(len(params)) == a))
            change = np.sqrt(np.mean((moved - here) ** 2)) / _STEP
            if 0.1 < change < 3 or (step == most and change < 3):
                break
            step = min(step / np.clip(np.nan_to_num(change, nan=1e3), 1e-3, 1e3), most)
        centre[a], steps[a] = np.clip(value, lower + 2 * step, upper - 2 * step), step
    return centre, steps
