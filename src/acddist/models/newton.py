"""A safeguarded Newton climb from one start value."""

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from acddist.arrays import Floats
from acddist.jit import kernel
from acddist.models.likelihood import evaluate, unpack
from acddist.models.sample import Data
from acddist.models.spec import Spec

_MOST_PASSES = 150
_SHORTEST_STEP = 1e-4  # as a share of Newton's
_ROUNDING = 1e-12  # of the log-likelihood, per observation
_SINGULAR = 1e-11  # a Cholesky pivot this small, against its diagonal entry, is rounding


@dataclass(eq=False)
class Summit:
    """Where a climb ended: "ok" at a strict local maximum, else "boundary" or "not_converged"."""

    status: str
    params: Floats
    loglik: float
    sums: Floats  # from `evaluate`
    _covariances: tuple[Floats, Floats] | None = None

    @property
    def covariances(self) -> tuple[Floats, Floats]:
        """At a maximum: the inverse of the negative Hessian, and White's sandwich."""
        if self._covariances is None:
            _, _, hessian, outer = unpack(self.sums)
            cov = np.asarray(np.linalg.inv(-hessian), dtype=np.float64)
            self._covariances = cov, cov @ outer @ cov
        return self._covariances


def climb(
    data: Data, spec: Spec, start: list[float], tolerance: float, known: Sequence[Summit] = ()
) -> Summit:
    """Climb until the Newton decrement is within `tolerance`, or a `known` maximum is near."""
    params = np.array(start)
    if not _admits(spec, params):
        return Summit("boundary", params, math.nan, np.empty(0))
    sums = data.total(evaluate, spec, params)
    step, factor = np.empty(len(params)), np.empty((len(params), len(params)))
    n, passes, status, reach = data.n, 1, "not_converged", 1.0
    while passes < _MOST_PASSES:
        loglik = float(sums[0, 0])
        decrement, concave = _newton_step(sums, factor, step)
        if concave and decrement < 2:
            for summit in known:
                if _distance(summit.sums, summit.params, params + step) < 0.1:
                    return summit
        if not decrement > tolerance:
            if concave:
                return Summit("ok", params + step, loglik + decrement / 2, sums)
            break
        # After a short step the next is likely short too, and each try costs a pass.
        length, status = min(1.0, 4 * reach), "not_converged"
        while length >= _SHORTEST_STEP:
            trial = params + length * step
            if _admits(spec, trial):
                tried = data.total(evaluate, spec, trial)
                passes += 1
                if tried[0, 0] >= loglik + 1e-4 * length * decrement - _ROUNDING * n:
                    break
            else:
                status = "boundary"
            length /= 2
        else:
            break
        params, sums, reach = trial, tried, length
    return Summit(status, params, float(sums[0, 0]), sums)


def _admits(spec: Spec, params: Floats) -> bool:
    recursion, values = spec.recursion, params.tolist()
    k = len(recursion.names)
    return recursion.admits(values[:k]) and spec.law.admits(values[k:])


@kernel(_nrt=False)
def _distance(sums: Floats, centre: Floats, point: Floats) -> float:
    """The squared distance in standard errors."""
    total = 0.0
    for a in range(len(point)):
        for b in range(len(point)):
            total -= sums[2 + a, b] * (point[a] - centre[a]) * (point[b] - centre[b])
    return total


@kernel(_nrt=False)
def _newton_step(sums: Floats, factor: Floats, step: Floats) -> tuple[float, bool]:
    """Write the step; return its product with the score, and whether the Hessian was usable.

    Where the likelihood is not concave, a multiple of the outer product is added to the negative
    Hessian: unlike the identity, it does not depend on how the parameters are scaled.
    """
    size = len(step)
    damping, margin = 0.0, False
    for _ in range(60):
        if not _cholesky(sums, damping, factor):
            damping, margin = max(2 * damping, 1e-3), False
        elif damping > 0 and not margin:  # barely definite would give a huge step
            damping, margin = 2 * damping, True
        else:
            decrement = 0.0
            for a in range(size):
                value = sums[1, a]
                for b in range(a):
                    value -= factor[a, b] * step[b]
                step[a] = value / factor[a, a]
                decrement += step[a] * step[a]
            for a in range(size - 1, -1, -1):
                for b in range(a + 1, size):
                    step[a] -= factor[b, a] * step[b]
                step[a] /= factor[a, a]
            return decrement, damping == 0
    return math.nan, False


@kernel(_nrt=False)
def _cholesky(sums: Floats, damping: float, factor: Floats) -> bool:
    size = len(factor)
    for a in range(size):
        for b in range(a + 1):
            outer = sums[2 + size + a, b] * (1 + 1e-6 if a == b else 1.0)
            entry = value = damping * outer - sums[2 + a, b]
            for c in range(b):
                value -= factor[a, c] * factor[b, c]
            if b < a:
                factor[a, b] = value / factor[b, b]
            elif value > _SINGULAR * abs(entry):
                factor[a, a] = math.sqrt(value)
            else:
                return False
    return True
