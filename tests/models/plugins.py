"""Models that the package does not have, written as a contributor would write them."""

import math
from contextlib import contextmanager
from dataclasses import dataclass

import numba
import numpy as np
from scipy import special

from acddist.models.acd.recursions.base import Recursion
from acddist.models.laws.base import Law
from acddist.models.protocol import Model, Parameter
from acddist.models.registry import LAWS, MODELS, RegistryEntry


@numba.njit
def _excitations(w, decay):
    """Σ exp(−b (t − tⱼ)) over earlier events: just before each event, and just after the last."""
    before, after = np.empty(len(w)), np.zeros(len(w) + 1)
    for i in range(len(w)):
        before[i] = after[i] * math.exp(-decay * w[i])
        after[i + 1] = before[i] + 1
    return before, after


@numba.njit
def _hawkes_path(baseline, branching, decay, excitation, draws):
    w = np.empty(len(draws))
    for i in range(len(w)):  # the sooner of an outside event and an excited one
        left = 1 - draws[i, 1] / (branching * excitation) if excitation else 0.0
        w[i] = min(draws[i, 0] / baseline, -math.log(left) / decay if left > 0 else math.inf)
        excitation = excitation * math.exp(-decay * w[i]) + 1
    return w


@dataclass(frozen=True)
class SelfExciting(Model):
    """A Hawkes process: no ψ, no derivatives, and no change of units."""

    parameters = (Parameter("baseline", 0), Parameter("branching", 0, 1), Parameter("decay", 0))

    def starts(self, pilot):
        rate = 1 / pilot.w.mean()
        return [[rate / 2, 0.5, speed * rate] for speed in (0.1, 3)]

    def loglik_terms(self, sample, params):
        baseline, branching, decay = params
        before = np.concatenate([_excitations(w, decay)[0] for w, _ in sample.days()])
        return np.log(baseline + branching * decay * before) - self.residuals(sample, params)

    def residuals(self, sample, params):
        baseline, branching, decay = params
        after = np.concatenate([_excitations(w, decay)[1][:-1] for w, _ in sample.days()])
        return baseline * sample.w - branching * after * np.expm1(-decay * sample.w)

    def simulate(self, params, n, rng, past):
        excitation = 0.0 if past is None else _excitations(past.w, params[2])[1][-1]
        return _hawkes_path(*params, excitation, rng.exponential(size=(n, 2)))


class BoxCox(Recursion):
    """A formula alone, with a parameter of its own."""

    in_logs = True

    @property
    def extras(self):
        return {Parameter("shock_power", 0): 1.0}

    def news(self, theta, j, lag):
        return theta[f"alpha{j}"] * lag.error ** theta["shock_power"]


@dataclass(frozen=True)
class Capped(Recursion):
    """Not linear, not in logs, and with an option."""

    cap: float = 3.0
    in_logs = False

    def news(self, theta, j, lag):
        return theta[f"alpha{j}"] * lag.x * np.minimum(lag.error, self.cap)


@dataclass(frozen=True)
class Band(Recursion):
    """Durations between two thresholds, in the user's units, have a weight of their own."""

    edges: tuple
    in_logs = False

    @property
    def extras(self):
        return {Parameter("between"): 0.0}

    def news(self, theta, j, lag):
        inside = (lag.w > self.edges[0]) - (lag.w > self.edges[1])
        return (theta[f"alpha{j}"] + theta["between"] * inside) * lag.w


@dataclass(frozen=True)
class LastDuration(Model):
    """An ACD(1, 0) by hand, whose first parameter has the durations' unit and no bound."""

    parameters = (Parameter("omega"), Parameter("alpha1"))

    def starts(self, pilot):
        return [[0.9 * pilot.w.mean(), 0.1]]

    def conditional_means(self, sample, params):
        days = [np.append(start, params[0] + params[1] * w[:-1]) for w, start in sample.days()]
        return np.concatenate(days)

    def residuals(self, sample, params):
        return sample.w / self.conditional_means(sample, params)

    def loglik_terms(self, sample, params):
        return -np.log(self.conditional_means(sample, params)) - self.residuals(sample, params)


class Lomax(Law):
    """A density alone, without a kernel: survival (1 + ε / k)^−(k + 1)."""

    names = ("tail",)

    def start(self, residuals):
        return [5.0]

    def logpdf(self, x, params):
        (k,) = params
        return math.log1p(1 / k) - (k + 2) * np.log1p(np.divide(x, k))

    def logsf(self, x, params):
        return -(params[0] + 1) * np.log1p(np.divide(x, params[0]))

    def quantile(self, u, params):
        return params[0] * np.expm1(-np.log1p(np.negative(u)) / (params[0] + 1))

    def moment(self, order, params):
        (k,) = params
        exists = -1 < order < k + 1
        return k**order * (k + 1) * special.beta(order + 1, k + 1 - order) if exists else math.inf

    def log_mean(self, params):
        return math.log(params[0]) + special.digamma(1) - special.digamma(params[0] + 1)


PLUGIN_MODELS = {
    "exciting": RegistryEntry("Self-exciting", f"{__name__}:SelfExciting"),
    "boxcox": RegistryEntry("Box-Cox ACD", f"{__name__}:BoxCox"),
    "capped": RegistryEntry("Capped ACD", f"{__name__}:Capped"),
}
OTHER_MODELS = {
    "band": RegistryEntry("Band ACD", f"{__name__}:Band"),
    "last": RegistryEntry("Last duration", f"{__name__}:LastDuration"),
}
PLUGIN_LAWS = {"lomax": RegistryEntry("Lomax", f"{__name__}:Lomax")}


@contextmanager
def registered():
    MODELS.update(PLUGIN_MODELS | OTHER_MODELS)
    LAWS.update(PLUGIN_LAWS)
    try:
        yield
    finally:
        for table, added in ((MODELS, PLUGIN_MODELS | OTHER_MODELS), (LAWS, PLUGIN_LAWS)):
            for name in added:
                del table[name]
