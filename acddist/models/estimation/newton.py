"""A safeguarded Newton climb from one start value."""

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from acddist.arrays import Floats
from acddist.models.acd.likelihood import evaluate
from acddist.models.acd.model import AcdModel
from acddist.models.acd.recursions.base import Recursion
from acddist.models.estimation.spaces import distance, space_for
from acddist.models.laws.base import Law
from acddist.models.sample import Data

_MOST_PASSES = 150
_SHORTEST_STEP = 1e-4  # as a share of Newton's
# Of the log-likelihood, per observation. Near its limits a law's constants cancel to about this.
_ROUNDING = 1e-11


@dataclass(eq=False)
class Curvature:
    """The likelihood around a strict maximum, in the coordinates that move there."""

    centre: Floats
    table: Floats
    held: tuple[int, ...]
    basis: Floats | None
    _covariances: tuple[Floats, Floats] | None = None

    @property
    def covariances(self) -> tuple[Floats, Floats]:
        """The inverse of the negative Hessian, and White's sandwich."""
        if self._covariances is None:
            size = len(self.centre)
            cov = np.asarray(np.linalg.inv(-self.table[2 : 2 + size]), dtype=np.float64)
            robust = cov @ self.table[2 + size :] @ cov
            if (basis := self.basis) is not None:
                cov, robust = basis @ cov @ basis.T, basis @ robust @ basis.T
            self._covariances = cov, robust
        return self._covariances


@dataclass(eq=False)
class OptimizerResult:
    """Where a climb ended. A maximum has a `peak`, and is "ok" unless it is on a law's limit."""

    status: str
    params: Floats
    loglik: float
    peak: Curvature | None = None


def maximize(
    data: Data,
    spec: AcdModel,
    start: list[float],
    tolerance: float,
    known: Sequence[OptimizerResult] = (),
) -> OptimizerResult:
    """Climb until the Newton decrement is within `tolerance`, or a `known` maximum is near."""
    recursion, law = spec.recursion, spec.law
    if refusal := _refusal(recursion, law, start):
        return OptimizerResult(refusal, np.array(start), math.nan)
    space = space_for(spec)
    point = space.enter(start)
    sums = data.total(evaluate, spec, space.params(point))
    n, passes, status, reach = data.n, 1, "not_converged", 1.0
    while passes < _MOST_PASSES:
        loglik = float(sums[0, 0])
        decrement, concave = space.aim(point, sums)
        if concave and decrement < 2:
            for summit in known:
                if (peak := summit.peak) and peak.held == space.held:
                    target = space.moving(point + space.step)
                    near = distance(peak.table, peak.centre, target) < 0.1
                    if near and summit.status == (space.limit(point) or "ok"):
                        return summit
        if not (concave or decrement > tolerance):
            break
        room = space.room()
        if decrement <= tolerance and room == 1:
            point = space.moved(point, 1.0)
            peak = Curvature(space.moving(point), space.table, space.held, space.basis())
            status = space.limit(point) or "ok"
            return OptimizerResult(status, space.params(point), loglik + decrement / 2, peak)
        # After a short step the next is likely short too, and each try costs a pass.
        length, status = min(room, 4 * reach), "not_converged"
        while length >= _SHORTEST_STEP or length == room > 0:
            trial = space.moved(point, length)
            params = space.params(trial)
            if refusal := _refusal(recursion, law, params.tolist()):
                status = refusal
            else:
                tried = data.total(evaluate, spec, params)
                passes += 1
                if tried[0, 0] >= loglik + 1e-4 * length * decrement - _ROUNDING * n:
                    break
            length /= 2
        else:
            break
        point, sums = trial, tried
        reach = max(length, reach) if length == room < 1 else length
    return OptimizerResult(space.limit(point) or status, space.params(point), float(sums[0, 0]))


def _refusal(recursion: Recursion, law: Law, params: list[float]) -> str | None:
    """Outside the parameter space, the status of a climb that heads there."""
    k = len(recursion.names)
    if not recursion.admits(params[:k]):
        return "boundary"
    return None if law.admits(params[k:]) else law.edge(params[k:])
