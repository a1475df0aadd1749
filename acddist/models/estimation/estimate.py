"""Maximum-likelihood estimates with their errors, for data in memory or on a cluster."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np
from numpy.typing import NDArray

from acddist.arrays import Floats
from acddist.models.acd.model import AcdModel
from acddist.models.estimation.centring import Centred, can_centre, centred, uncentred
from acddist.models.estimation.newton import OptimizerResult
from acddist.models.estimation.screening import Screen
from acddist.models.estimation.search import Search
from acddist.models.estimation.subsample import pilot_of
from acddist.models.sample import Data


@dataclass(frozen=True, eq=False)
class Estimate:
    """One fit. Arrays follow `spec.param_names`.

    The numbers are NaN unless the status is "ok" or "nonstationary", which is a proper maximum
    whose persistence is 1 or more. A parameter that is not `free` has an error of 0.
    """

    spec: AcdModel
    status: str
    n: int
    params: Floats
    cov: Floats  # the inverse of the negative Hessian
    cov_robust: Floats  # White's sandwich
    loglik: float
    held: tuple[int, ...] = ()  # the positions of those that are fixed, or at 0 by constraint

    @property
    def failed(self) -> bool:
        return math.isnan(self.loglik)

    def shares_psi(self, other: "Estimate") -> bool:
        """Whether both give the same ψ but for rounding, as gamma and exponential errors do."""
        recursion = self.spec.recursion
        own = self.params[: len(recursion.names)].tolist()
        return recursion is other.spec.recursion and all(
            math.isclose(a, b, rel_tol=1e-10)
            for a, b in zip(own, other.params.tolist(), strict=False)
        )

    @property
    def free(self) -> NDArray[np.bool_]:
        free = np.ones(len(self.params), dtype=bool)
        free[list(self.held)] = False
        return free

    @property
    def estimated(self) -> int:
        """How many parameters are not fixed. Those that a constraint holds at 0 count."""
        return len(self.params) - len(self.spec.fixed)

    @property
    def se(self) -> Floats:
        return np.sqrt(self.cov.diagonal())

    @property
    def se_robust(self) -> Floats:
        return np.sqrt(np.abs(self.cov_robust.diagonal()))  # rounding can take a zero below zero

    @property
    def aic(self) -> float:
        return 2 * self.estimated - 2 * self.loglik

    @property
    def bic(self) -> float:
        return self.estimated * math.log(max(self.n, 1)) - 2 * self.loglik


def estimate(data: Data, specs: Sequence[AcdModel]) -> list[Estimate]:
    """Fit each model, sharing the work between nested ones. Unfit data give a status."""
    n = data.n
    if n == 0:
        return [_failed(spec, "too_few", n) for spec in specs]
    pilot = pilot_of(data)
    screen, search = Screen(data, pilot), Search(data, pilot)
    moved: Search | None = None
    fits = []
    for spec in specs:
        if fault := screen.fault(spec):
            fits.append(_failed(spec, fault, n))
        elif can_centre(spec) and (centres := screen.centres(spec.exog)).any():
            if moved is None:
                small = centred(pilot, centres)
                moved = Search(small if pilot is data else Centred(data, centres), small)
            fits.append(_finished(spec, moved.summits(spec)[0], n, centres))
        else:
            fits.append(_finished(spec, search.summits(spec)[0], n))
    return fits


def at_limit(data: Data, fit: Estimate) -> Estimate:
    """For a fit that ran to a limit of its law, the fit with the limit law; or else itself."""
    law = fit.spec.law
    if fit.status not in law.limits or any(name in law.names for name, _ in fit.spec.fixed):
        return fit
    return estimate(data, [replace(fit.spec, dist=law.limits[fit.status])])[0]


def _finished(
    spec: AcdModel, summit: OptimizerResult, n: int, centres: Floats | None = None
) -> Estimate:
    peak = summit.peak
    if summit.status != "ok" or peak is None:
        never_began = math.isnan(summit.loglik) and summit.status in ("boundary", "not_converged")
        return _failed(spec, "infeasible" if spec.fixed and never_began else summit.status, n)
    params, (cov, cov_robust) = summit.params, peak.covariances
    if centres is not None:
        params, jacobian = uncentred(spec, params, centres)
        cov, cov_robust = jacobian @ cov @ jacobian.T, jacobian @ cov_robust @ jacobian.T
    variances = cov.diagonal().tolist()
    if not (min(variances) >= 0 and math.isfinite(sum(variances + cov_robust.diagonal().tolist()))):
        return _failed(spec, "not_converged", n)
    recursion = spec.recursion
    stationary = recursion.persistence(params[: len(recursion.names)].tolist()) < 1
    status = "ok" if stationary else "nonstationary"
    return Estimate(spec, status, n, params, cov, cov_robust, summit.loglik, peak.held)


def _failed(spec: AcdModel, status: str, n: int) -> Estimate:
    size = len(spec.param_names)
    cov = np.full((size, size), np.nan)
    held = tuple(sorted(spec.param_names.index(name) for name, _ in spec.fixed))
    return Estimate(spec, status, n, np.full(size, np.nan), cov, cov, math.nan, held)
