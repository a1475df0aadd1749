"""The discrete-time hazard model, in the line of Gerhard and Hautsch (2007)."""

import math
from collections.abc import Iterator
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any

import numpy as np

from acddist.arrays import Floats, Singles
from acddist.jit import kernel
from acddist.models.protocol import Parameter
from acddist.models.sample import Data, Sample
from acddist.models.tick_level.hazard import features, likelihood
from acddist.models.tick_level.hazard.classes import classes_of, integrated_hazard
from acddist.models.tick_level.hazard.design import Design, standardise
from acddist.models.tick_level.hazard.features import TimeScales
from acddist.models.tick_level.hazard.penalised import maximize_penalised
from acddist.models.tick_level.protocol import TickEstimate, TickModel

_RUNAWAY = math.log(2)


@dataclass(frozen=True)
class Hazard(TickModel):
    """The chance that a duration ends in a class that it has reached is logistic in the features.

    The parameters are the coefficients of the standardised features, class after class.
    """

    groups: tuple[str, ...] = field(default=features.GROUPS, kw_only=True)
    chosen: Design | None = field(default=None, kw_only=True, repr=False)  # by `estimate`

    takes_marks = True
    weight = 8

    @property
    def design(self) -> Design:
        assert self.chosen, "only a fitted model has one"
        return self.chosen

    @cached_property
    def parameters(self) -> tuple[Parameter, ...]:
        lowers = self.design.edges[: self.design.shape[0]]
        named = self.design.features
        return tuple(Parameter(f"{each.name} [{k:.0f}]") for k in lowers for each in named)

    def starts(self, pilot: Sample) -> list[list[float]]:
        return [[0.0] * len(self.parameters)]

    def estimate(self, data: Data) -> TickEstimate:
        model = replace(self, chosen=Design.of(data, self.profile, self.groups))
        if (found := maximize_penalised(data, model.design)) is None:
            return TickEstimate.failure(model, "not_converged")
        params = found.coefficients.ravel()
        return TickEstimate(
            model, "ok", params, data.total(model.loglik, params), found.hessian.degrees()
        )

    def states(self, sample: Sample, params: Floats) -> Iterator[Any]:
        return (rows.T for *_, rows in self.design.blocks(sample))

    def masses(self, params: Floats, states: Floats, k: Floats) -> tuple[Floats, Floats]:
        edges, rows, k = (
            self.design.edges,
            np.ascontiguousarray(states.T, np.float32),
            np.ascontiguousarray(k),
        )
        return likelihood.masses(rows, k, classes_of(k, edges), edges, self.design.padded(params))

    def simulate_day(
        self, params: Floats, opening: float, closing: float, rng: np.random.Generator
    ) -> Floats:
        design, unit = self.design, self.profile.resolution
        assert design.moments is not None and not design.terms, "marks have no model"
        out, tables = (
            np.empty(self.most_simulated),
            (design.edges, design.padded(params), design.shape[1] - 1),
        )
        row, logs = design.buffers(1)
        times = opening, closing, unit
        count = _simulate(design.scales, design.moments, *tables, times, rng, row, logs, out)
        return out[:count].copy()


@kernel(fastmath={"contract"})
def _simulate(
    scales: TimeScales,
    moments: Singles,
    edges: Floats,
    coefficients: Floats,
    constant: int,
    times: tuple[float, float, float],
    rng: np.random.Generator,
    row: Singles,
    logs: Singles,
    out: Floats,
) -> int:
    """A duration ends where its integrated hazard reaches a standard exponential draw.

    Beyond the fitted range a burst can feed itself for ever. So while one is twice as dense as any
    that was fitted, durations are drawn as in the average state.
    """
    opening, closing, unit = times
    state, elapsed = scales.start.copy(), 0.0
    offsets, wanted = np.full(2, opening), np.array([False, True])
    for i in range(len(out)):
        offsets[1] = opening + elapsed * unit
        features.fill(
            out[max(i - 1, 0) : i], offsets, wanted[int(i == 0) :], scales, state, logs, row
        )
        runaway = False
        for j in range(features.DECAYS):  # the counts of trades come first
            runaway |= row[0, j] > moments[1, j] + _RUNAWAY
        standardise(row, moments)
        left, k = rng.standard_exponential(), np.inf
        for c in range(len(edges) - 1):
            odds = 0.0
            for j in range(constant if runaway else 0, constant + 1):
                odds += row[0, j] * coefficients[min(c, len(coefficients) - 1), j]
            whole = integrated_hazard(odds)
            if left < whole:
                k = edges[c] + np.floor(left / whole * (edges[c + 1] - edges[c]))
                break
            left -= whole
        elapsed += k
        if opening + elapsed * unit > closing:
            return i
        out[i] = k
    return len(out)
