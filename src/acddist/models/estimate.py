"""Maximum-likelihood estimates with their errors, for data in memory or on a cluster."""

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from acddist.arrays import Floats
from acddist.models.newton import Summit
from acddist.models.sample import Data, Sample
from acddist.models.search import Search
from acddist.models.spec import Spec

_LEAST_PER_PARAMETER = 10
_SAME = 1e-9  # durations that differ by a smaller share count as equal


@dataclass(frozen=True, eq=False)
class Estimate:
    """One fit. Arrays follow `spec.param_names`.

    The numbers are NaN unless the status is "ok" or "nonstationary", which is a proper maximum
    whose persistence is 1 or more.
    """

    spec: Spec
    status: str
    n: int
    params: Floats
    cov: Floats  # the inverse of the negative Hessian
    cov_robust: Floats  # White's sandwich
    loglik: float

    @property
    def se(self) -> Floats:
        return np.sqrt(self.cov.diagonal())

    @property
    def se_robust(self) -> Floats:
        return np.sqrt(np.abs(self.cov_robust.diagonal()))  # rounding can take a zero below zero

    @property
    def aic(self) -> float:
        return 2 * len(self.params) - 2 * self.loglik

    @property
    def bic(self) -> float:
        return len(self.params) * math.log(max(self.n, 1)) - 2 * self.loglik


def estimate(data: Data, specs: Sequence[Spec]) -> list[Estimate]:
    """Fit each model, sharing the work between nested ones. Unfit data give a status."""
    n = data.n
    if n == 0:
        return [_failed(spec, "too_few", n) for spec in specs]
    pilot = data.pilot()
    search = Search(data, pilot)
    estimates = []
    for spec in specs:
        # The pilot nearly always answers these two, which saves a cluster the round trips.
        lags, least = max(spec.p, spec.q), _LEAST_PER_PARAMETER * len(spec.param_names)
        if _modelled(pilot, lags) < least and data.total(_modelled, lags) < least:
            estimates.append(_failed(spec, "too_few", n))
        elif _is_constant(data, pilot):
            estimates.append(_failed(spec, "constant", n))
        else:
            estimates.append(_finished(spec, search.summits(spec)[0], n))
    return estimates


def _modelled(sample: Sample, lags: int) -> int:
    """How many ψ come from the recursion and not from a day's start value."""
    if len(sample.bounds) == 2:
        return max(sample.n - lags, 0)
    return int(np.maximum(np.diff(sample.bounds) - lags, 0).sum())


def _is_constant(data: Data, pilot: Sample) -> bool:
    if pilot.n and abs(pilot.w[-1] - pilot.w[0]) > _SAME * pilot.w[0]:
        return False
    extremes = data.total(_extremes)
    return max(extremes) - min(extremes) <= _SAME * max(extremes)


def _extremes(sample: Sample) -> list[float]:
    return [sample.w.min(), sample.w.max()] if sample.n else []


def _finished(spec: Spec, summit: Summit, n: int) -> Estimate:
    if summit.status != "ok":
        return _failed(spec, summit.status, n)
    recursion = spec.recursion
    stationary = recursion.persistence(summit.params[: len(recursion.names)].tolist()) < 1
    status = "ok" if stationary else "nonstationary"
    return Estimate(spec, status, n, summit.params, *summit.covariances, summit.loglik)


def _failed(spec: Spec, status: str, n: int) -> Estimate:
    size = len(spec.param_names)
    cov = np.full((size, size), np.nan)
    return Estimate(spec, status, n, np.full(size, np.nan), cov, cov, math.nan)
