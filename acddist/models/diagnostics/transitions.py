"""LM tests of coefficients that move with the last duration, or with time.

After Meitz and Teräsvirta (2006): a smooth transition in a variable z is replaced by its Taylor
polynomial, so a coefficient θ becomes θ + π₁ z + … + πₖ zᵏ. The null is π = 0.
"""

import re
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from functools import cache
from itertools import pairwise

import numpy as np

from acddist.arrays import Floats
from acddist.kernels.expressions import Expression
from acddist.models.acd.model import AcdModel
from acddist.models.acd.recursions.base import Recursion
from acddist.models.acd.recursions.program import Program, Row
from acddist.models.diagnostics.multiplier import Multiplier
from acddist.models.diagnostics.outcome import Diagnostic
from acddist.models.diagnostics.stretches import Stretch
from acddist.models.estimation.estimate import Estimate
from acddist.models.sample import Data, Sample

POWERS = 2


@dataclass(frozen=True, eq=False)
class Transition(Multiplier):
    """The smooth transition, in which z is a lagged ln w."""

    lags: int = 0
    powers: int = POWERS
    unit: float = 1.0  # of w in z: far from zero, the powers of z are all but collinear
    kind = "smooth_transition"

    @property
    def name(self) -> str:
        return self.kind + "_robust" * (self.form == "robust")

    def outcome(self, sums: Floats, fit: Estimate) -> Diagnostic:
        assert isinstance(fit.model, AcdModel)
        count = len(_terms(fit.model.recursion, self.kind, self.powers))
        return self._outcome(sums, count, small_sample=False)

    def driver(self, sample: Sample) -> Floats:
        """z for each duration, known before it ends."""
        logs = np.log(np.roll(sample.w, 1) / self.unit)
        logs[sample.bounds[:-1][np.diff(sample.bounds) > 0]] = 0.0  # none came before
        return logs

    def polynomial(self, stretch: Stretch) -> Floats:
        """z, z², …, for a model that has no recursion to put them in."""
        if self not in stretch.carried:
            stretch.carried[self] = self.driver(stretch.sample)
        z = stretch.carried[self][stretch.first :][: len(stretch.residuals)]
        return z ** np.arange(1, 1 + self.powers)[:, None]  # type: ignore[no-any-return]

    def _rows(self, stretch: Stretch) -> Floats:
        """∂ ln ψ / ∂π comes in blocks of its own, so what is left of one is carried on."""
        n = len(stretch.residuals)
        if self not in stretch.carried:
            blocks = self._blocks(stretch.sample, stretch.fit)
            stretch.carried[self] = next(blocks), blocks
        rows, blocks = stretch.carried[self]
        while rows.shape[1] < n:
            rows = np.hstack([rows, next(blocks)])
        stretch.carried[self] = rows[:, n:], blocks
        return np.vstack([stretch.design, rows[:, :n]])

    def _blocks(self, sample: Sample, fit: Estimate) -> Iterator[Floats]:
        assert isinstance(fit.model, AcdModel)
        recursion = fit.model.recursion
        k, added = len(recursion.names), len(_terms(recursion, self.kind, self.powers))
        own = [] if sample.exog is None else [sample.exog[: recursion.exog]]
        timed = self.kind == TimeVarying.kind
        last = self.driver(sample) if timed else np.full(sample.n, np.log(self.unit))
        sample = replace(sample, exog=np.vstack([*own, last]))
        program = _program(recursion, self.kind, self.powers)
        params = np.append(fit.params[:k], np.zeros(added))
        for w, rows in program.blocks(sample, params, recursion.given, True):
            slopes = rows[1 + k : 1 + k + added, : len(w)]
            yield slopes.copy() if recursion.in_logs else slopes / rows[0, : len(w)]


@dataclass(frozen=True, eq=False)
class TimeVarying(Transition):
    """Here z is the time at which a duration starts: `times`, or else the sum of its day so far."""

    span: float = 1.0  # times run from 0 to this
    times: Floats | None = None  # as long as the sample
    kind = "time_varying"

    @classmethod
    def of(cls, data: Data, form: str, powers: int = POWERS) -> "TimeVarying":
        return cls(form=form, powers=powers, span=max(data.total(_day_lengths)))

    def driver(self, sample: Sample) -> Floats:
        times = self.times
        if times is None:
            times = np.zeros(sample.n)
            for first, end in pairwise(sample.bounds):
                times[first:end] = np.cumsum(sample.w[first:end]) - sample.w[first:end]
        return 2 * times / self.span - 1  # about zero, its powers are far from collinear


def named(name: str, data: Data) -> Transition:
    """The test that has this name in a table."""
    form = "robust" if name.endswith("_robust") else "standard"
    timed = name.startswith(TimeVarying.kind)
    return TimeVarying.of(data, form) if timed else Transition(form=form)


def _day_lengths(sample: Sample) -> list[float]:
    return [float(w.sum()) for w, _ in sample.days()]


@cache
def _terms(recursion: Recursion, kind: str, powers: int) -> list[tuple[int, int, int]]:
    """For each π: the place of its coefficient, the lag of ln w or 0 for time, and the power."""
    moved = []
    for place, name in enumerate(recursion.names):
        if found := re.match(r"omega|(alpha|beta)(\d+)", name):
            if kind == TimeVarying.kind:
                moved.append((place, 0))
            elif found[1] != "beta":  # α moves with its own lag, and ω with each
                lags = [int(found[2])] if found[1] else range(1, 1 + recursion.p)
                moved += [(place, lag) for lag in lags]
    return [(place, lag, power) for power in range(1, 1 + powers) for place, lag in moved]


@cache
def _program(recursion: Recursion, kind: str, powers: int) -> Program:
    """The recursion with the π as further parameters, and the time or ln unit as a regressor."""
    k, terms = len(recursion.names), _terms(recursion, kind, powers)

    def formula(params: Row, w: Row, x: Row, exog: Sequence[Row]) -> Expression:
        theta, own = list(params[:k]), [row[:-1] for row in exog]
        gamma = theta[k - recursion.exog :] if recursion.exog_form == "scale" else []
        drivers = [exog[0][-1]]
        for lagged, row in zip(w, own[1:], strict=True):  # as the recursion sees it, less its scale
            shift = sum((g * v for g, v in zip(gamma, row, strict=False)), exog[0][-1])
            drivers.append(np.log(lagged) - shift)
        for pi, (place, lag, power) in zip(params[k:], terms, strict=True):
            theta[place] += pi * drivers[lag] ** power
        return recursion._with_regressors(theta, w, x, own)

    return Program(formula, k + len(terms), recursion.lags, recursion.exog + 1, recursion.in_logs)
