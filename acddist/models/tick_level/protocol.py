"""What a model of clock readings declares, on top of the protocol of all duration models."""

import math
from abc import abstractmethod
from collections.abc import Iterator
from dataclasses import dataclass, field, fields
from typing import Any, ClassVar

import numpy as np

from acddist.arrays import Floats
from acddist.models.estimation.estimate import Estimate, estimate
from acddist.models.protocol import Model
from acddist.models.sample import Data, Sample
from acddist.models.tick_level.profile import Profile


@dataclass(frozen=True, eq=False)
class TickEstimate:
    """One fit. Its numbers are NaN unless the status is "ok" or "nonstationary"."""

    model: "TickModel"
    status: str
    params: Floats
    loglik: float
    degrees: float  # of freedom: the seasonal nodes count, and a penalty takes some away
    errors: Estimate | None = None  # for a model of few parameters

    @classmethod
    def failure(cls, model: "TickModel", status: str) -> "TickEstimate":
        return cls(model, status, np.empty(0), math.nan, math.nan)

    @property
    def n(self) -> int:
        return self.model.profile.n

    @property
    def failed(self) -> bool:
        return math.isnan(self.loglik)

    @property
    def aic(self) -> float:
        return 2 * self.degrees - 2 * self.loglik

    @property
    def bic(self) -> float:
        return self.degrees * math.log(max(self.n, 1)) - 2 * self.loglik


@dataclass(frozen=True)
class TickModel(Model):
    """P(K = k | the day so far), for a duration of k = 0, 1, 2, … units of the clock.

    `frames` describes its samples. A subclass gives `parameters`, `starts` and the three abstract
    members here. Its further fields are its options.
    """

    profile: Profile = field(kw_only=True, repr=False)

    takes_marks: ClassVar[bool] = False
    weight: ClassVar[int] = 1  # above 1, a study shares a shorter sample's passes among workers

    @abstractmethod
    def states(self, sample: Sample, params: Floats) -> Iterator[Floats]:
        """All that the law of each duration depends on: a column each, in consecutive blocks.

        Column i draws on `w` before i and `exog` up to i, of the same day.
        """

    @abstractmethod
    def masses(self, params: Floats, states: Floats, k: Floats) -> tuple[Floats, Floats]:
        """ln P(K = k) and ln P(K ≥ k), for each column and its k. Finite however large k is."""

    @abstractmethod
    def simulate_day(
        self, params: Floats, opening: float, closing: float, rng: np.random.Generator
    ) -> Floats:
        """The durations between a trade at `opening` and the last one before `closing`.

        It stops at `most_simulated` of them.
        """

    def estimate(self, data: Data) -> TickEstimate:
        """By the search that all models share, on `evaluate`."""
        (fit,) = estimate(data, [self])
        degrees = fit.estimated + len(self.profile.nodes) - 1  # one parameter sets the level
        return TickEstimate(self, fit.status, fit.params, fit.loglik, degrees, fit)

    def probabilities(self, sample: Sample, params: Floats) -> tuple[Floats, Floats]:
        """`masses` at the observed durations."""
        logs, first = np.empty((2, sample.n)), 0
        for states in self.states(sample, params):
            end = first + states.shape[1]
            logs[:, first:end] = self.masses(params, states, sample.w[first:end])
            first = end
        return logs[0], logs[1]

    def loglik_terms(self, sample: Sample, params: Floats) -> Floats:
        return self.probabilities(sample, params)[0]

    def loglik(self, sample: Sample, params: Floats) -> float:
        return float(self.loglik_terms(sample, params).sum())

    def residuals(self, sample: Sample, params: Floats) -> Floats:
        """The integrated hazard, up to a seeded point within the observed unit."""
        log_prob, log_reached = self.probabilities(sample, params)
        u = np.random.default_rng(0).random(sample.n)
        return -log_reached - np.log1p(-u * np.exp(log_prob - log_reached))  # type: ignore[no-any-return]

    @property
    def most_simulated(self) -> int:
        """A day this long has exploded."""
        return 100_000 + 50 * self.profile.n // max(self.profile.days, 1)

    @classmethod
    def option_names(cls) -> list[str]:
        """Keyword-only fields come from the data, so they are no options."""
        return [each.name for each in fields(cls) if not each.kw_only and each.name != "name"]

    @property
    def options(self) -> dict[str, Any]:
        shown = self.option_names()
        return {key: value for key, value in super().options.items() if key in shown}
