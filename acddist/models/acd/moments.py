"""Stationarity of an ACD model, and its unconditional moments where they have closed forms."""

import math
from dataclasses import dataclass

import numpy as np
from scipy.linalg import solve_discrete_lyapunov

from acddist.arrays import Floats
from acddist.errors import InputError
from acddist.models.acd.recursions.base import Recursion, is_stable
from acddist.models.acd.shocks import Shock
from acddist.models.laws.base import Law

_FADED = 1e-7  # of a weight θ; those dropped enter a moment through their squares
_MOST_WEIGHTS = 2**22


@dataclass(frozen=True, eq=False)
class Process:
    """A recursion and a law at given parameters, the recursion's first."""

    recursion: Recursion
    law: Law
    params: Floats

    @property
    def recursion_params(self) -> Floats:
        return self.params[: len(self.recursion.names)]

    @property
    def law_params(self) -> list[float]:
        return self.params[len(self.recursion.names) :].tolist()  # type: ignore[no-any-return]

    @property
    def alpha(self) -> Floats:
        return self.params[1 : 1 + self.recursion.p]

    @property
    def autoregression(self) -> Floats:
        """The coefficients of past ψ, or ln ψ, once each past w is written as ψ ε."""
        return np.array(self.recursion.autoregression(self.recursion_params.tolist()))

    @property
    def stationary(self) -> bool:
        return is_stable(self.autoregression.tolist())

    @property
    def shock(self) -> Shock | None:
        """None for the linear model."""
        kind = self.recursion.shock
        return None if kind is None else kind(self.law, self.law_params)

    @property
    def level(self) -> float:
        """E ψ, or E ln ψ in a log model, with any regressors at zero."""
        shock = self.shock
        drift = 0.0 if shock is None else shock.mean * self.alpha.sum()
        return float((self.params[0] + drift) / (1 - self.autoregression.sum()))

    def weights(self, count: int) -> Floats:
        """θ₁ … θ_count: how ψ, or ln ψ, responds to a shock that many durations before."""
        from scipy.signal import lfilter  # slow to import, and no study needs it

        impulse = np.arange(count) == 0
        return np.asarray(lfilter(self.alpha, np.append(1.0, -self.autoregression), impulse))

    def all_weights(self) -> Floats:
        """As many weights as it takes them to fade."""
        count = 64
        while count <= _MOST_WEIGHTS:
            weights = self.weights(count)
            if np.abs(weights[-count // 4 :]).max() <= _FADED * np.abs(weights).max():
                return weights
            count *= 2
        raise InputError("Persistence is too near 1 to compute moments. Remove trends and refit.")


def mean(process: Process) -> float:
    _refuse_regressors(process)
    if not process.stationary:
        return math.inf
    if (shock := process.shock) is None:
        if process.level <= 0:
            raise InputError("With omega ≤ 0, ψ drifts to zero or below. Try a log model.")
        return process.level
    return _exp(process.level + _log_product(shock, process.all_weights()))


def variance(process: Process) -> float:
    centre = mean(process)
    return centre * centre * _dispersion(process) if math.isfinite(centre) else math.inf


def autocorrelations(process: Process, lags: int) -> Floats:
    """At lags 0 … `lags`."""
    if not math.isfinite(variance(process)):
        raise InputError(
            "This model has no finite variance, and so no autocorrelations. "
            "Measure those of fit.simulate(n) instead."
        )
    if (shock := process.shock) is None:
        transition, state = _arma_state(process)
        column, covariances = state[:, 0], []
        for _ in range(lags + 1):
            covariances.append(column[0])
            column = transition @ column
        return np.array(covariances) / state[0, 0]
    count = len(process.all_weights())
    weights = process.weights(count + lags)
    alone = shock.cumulants(weights)
    # ln(E wᵢ wᵢ₋ₙ / E² w): shocks since the earlier duration, its own error, and those before.
    log_ratios = [
        alone[: lag - 1].sum()
        + shock.cumulant(weights[lag - 1], power=1)
        + _log_product(shock, weights[:count] + weights[lag : lag + count])
        - 2 * alone.sum()
        for lag in range(1, lags + 1)
    ]
    return np.append(1.0, np.expm1(log_ratios) / _dispersion(process))


def _dispersion(process: Process) -> float:
    """Var w / E² w."""
    square = process.law.moment(2, process.law_params)
    if not math.isfinite(square):
        return math.inf
    if (shock := process.shock) is None:
        # Var w = gain Var η, where Var η = Var ε E ψ² and Var ψ = (gain − 1) Var η.
        gain = float(_arma_state(process)[1][0, 0])
        slack = 1 - (square - 1) * (gain - 1)
        return gain * (square - 1) / slack if slack > 0 else math.inf
    weights = process.all_weights()
    return square * _exp(_log_product(shock, 2 * weights) - 2 * _log_product(shock, weights)) - 1


def _arma_state(process: Process) -> tuple[Floats, Floats]:
    """The transition matrix of the ARMA form of w, and its state's variance for Var η = 1."""
    ar = process.autoregression
    transition = np.eye(len(ar) + 1, k=1)
    transition[:-1, 0] = ar
    loading = np.append(1.0, -ar)
    loading[1 : 1 + process.recursion.p] += process.alpha
    return transition, solve_discrete_lyapunov(transition, np.outer(loading, loading), "direct")


def _log_product(shock: Shock, weights: Floats) -> float:
    """ln Π E exp(θₖ (g − E g)), as the errors are independent."""
    if math.inf in (shock.cumulant(weights.min()), shock.cumulant(weights.max())):
        return math.inf
    return float(shock.cumulants(weights).sum())


def _exp(x: float) -> float:
    return math.exp(x) if x < 709 else math.inf


def _refuse_regressors(process: Process) -> None:
    if process.recursion.exog:
        raise InputError(
            "With regressors, unconditional moments depend on how those move. "
            "Measure them on fit.simulate(n, exog=...)."
        )
