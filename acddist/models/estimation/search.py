"""The choice of start values, and of the best among a likelihood's local maxima."""

import math
from collections.abc import Iterable, Iterator
from functools import cached_property

import numpy as np

from acddist.arrays import Floats
from acddist.models.acd.likelihood import residual_sums
from acddist.models.acd.model import AcdModel
from acddist.models.acd.rivals import rival_memories
from acddist.models.acd.starts import feasible_start, simpler, with_fixed_law
from acddist.models.estimation.newton import OptimizerResult, maximize
from acddist.models.estimation.subsample import thinned
from acddist.models.laws.base import Residuals
from acddist.models.sample import Data, Sample

# Bounds on the Newton decrement. One more step follows, which squares the error.
_EXACT = 1e-14  # per duration
_ROUGH = 0.02  # a subsample's own sampling error is far larger
_LARGE = 100_000  # above this many durations, a quarter as many give the first start values
_HIGH_ORDER = 6  # p + q
_CLEAR_DYNAMICS = 6.0  # α₁ in robust standard errors, above which rival maxima are rare
# How far below the best log-likelihood a maximum may still win on more data, or in a larger model.
_CONTENDER, _CONTENDER_PER_DURATION = 10.0, 0.02


class Search:
    """The local maxima of several models on one data set, each found once and shared."""

    def __init__(self, data: Data, pilot: Sample, *, rough: bool = False) -> None:
        self._data, self._pilot = data, pilot
        self._tolerance = _ROUGH if rough else _EXACT * data.n
        self._found: dict[AcdModel, list[OptimizerResult]] = {}
        self._residual_sums: dict[tuple[object, ...], Floats] = {}

    def summits(self, spec: AcdModel) -> list[OptimizerResult]:
        """Distinct maxima, the highest first; without any, the failed climb that got highest."""
        if spec not in self._found:
            self._found[spec] = self._explore(spec)
        return self._found[spec]

    def _explore(self, spec: AcdModel) -> list[OptimizerResult]:
        if spec.law.shares_exponential_fit:
            simple = self.summits(simpler(spec, dist="exponential"))[0]
            if simple.status != "ok":
                return [simple]
            start = self._with_law(spec, simple.params.tolist())
            return [maximize(self._data, spec, start, self._tolerance)]
        if len(spec.fixed) == len(spec.param_names):
            values = dict(spec.fixed)
            start = [float(values[name]) for name in spec.param_names]
            return [maximize(self._data, spec, start, self._tolerance)]
        maxima: list[OptimizerResult] = []
        failures: list[OptimizerResult] = []
        for start in self._starts(spec, maxima):
            summit = maximize(self._data, spec, start, self._tolerance, maxima)
            if summit.peak is None or summit.status == "boundary":
                failures.append(summit)
            elif summit not in maxima:
                maxima.append(summit)
        return sorted(maxima, key=_depth) or [min(failures, key=_depth)]

    def _starts(self, spec: AcdModel, maxima: list[OptimizerResult]) -> Iterator[list[float]]:
        """Yield start values until the `maxima` that they have led to are convincing."""
        if self._subsample is not None:
            yield from self._subsample._contenders(spec)
            if maxima and self._pilot is not self._data:  # the pilot has had the whole search
                return
        if not (_can_scan(spec) and _settled(maxima)):
            yield from self._usual_starts(spec, maxima)
        if _can_scan(spec) and maxima:
            rivals = rival_memories(self._pilot, spec, min(maxima, key=_depth).params)
            starts = ([1 - alpha - beta, alpha, beta] for alpha, beta in rivals)
            yield from self._completed(spec, starts, maxima)

    def _usual_starts(self, spec: AcdModel, maxima: list[OptimizerResult]) -> Iterator[list[float]]:
        k = len(spec.recursion.names)
        for rank, dist in enumerate(spec.law.parents):
            parent = simpler(spec, dist=dist)
            beaten = _settled(maxima) and _depth(self.summits(parent)[0]) > min(map(_depth, maxima))
            for start in [] if rank and beaten else self._contenders(parent):
                yield self._with_law(spec, start[:k], spec.law.start_from(dist, start[k:]))
        if spec.law.parents and _settled(maxima):
            return
        if spec.exog:
            yield from self._extended(spec, simpler(spec, exog=0, exog_form="dynamic"))
            if spec.p == spec.q == 1 and _settled(maxima):
                return
        for lower in _nested(spec):
            yield from self._extended(spec, lower)
        if self._subsample is not None and _nested(spec) and _settled(maxima):
            return  # the subsample has tried the rest
        for start in self._completed(spec, spec.recursion.starts(), maxima):
            yield start
            if _can_scan(spec) and _settled(maxima):
                return

    def _contenders(self, spec: AcdModel) -> list[list[float]]:
        summits = self.summits(spec)
        least = summits[0].loglik - _CONTENDER - _CONTENDER_PER_DURATION * self._data.n
        return [s.params.tolist() for s in summits if s.peak and s.loglik >= least]

    def _extended(self, spec: AcdModel, lower: AcdModel) -> Iterator[list[float]]:
        """The fits of a model with fewer terms, with zeros for the rest."""
        k = len(spec.recursion.names)
        for found in self._contenders(lower):
            values = dict(zip(lower.param_names, found, strict=True))
            start = [values.get(name, 0.0) for name in spec.param_names]
            yield feasible_start(spec, start[:k], self._mean) + start[k:]

    def _completed(
        self, spec: AcdModel, starts: Iterable[list[float]], maxima: list[OptimizerResult]
    ) -> Iterator[list[float]]:
        """Adapt the recursion's start values to the data and the constraints; add the law's."""
        recursion, mean = spec.recursion, self._mean
        seen = []
        for start in starts:
            if not 0.5 < mean < 2:
                start = recursion.rescale(np.array(start), mean)[0].tolist()
            start = feasible_start(spec, start, mean)
            if start not in seen:
                seen.append(start)
                shapes = maxima[0].params[len(start) :].tolist() if maxima else None
                yield self._with_law(spec, start, shapes)

    def _with_law(
        self, spec: AcdModel, start: list[float], shapes: list[float] | None = None
    ) -> list[float]:
        """Complete a start value of the recursion with the law's, by default from residuals."""
        if not spec.law.names:
            return start
        if shapes is None:
            residuals = self._residuals(spec, start)
            if residuals is None:
                return start + [math.nan] * len(spec.law.names)
            shapes = spec.law.start(residuals)
        return start + with_fixed_law(spec, shapes)

    def _residuals(self, spec: AcdModel, start: list[float]) -> Residuals | None:
        """None where ψ is infeasible. Several laws start from the same ones."""
        key = (spec.recursion, *start)
        if key not in self._residual_sums:
            self._residual_sums[key] = self._data.total(residual_sums, spec, np.array(start))
        mean, square, log_mean, log_square = (self._residual_sums[key] / self._data.n).tolist()
        if not math.isfinite(square + log_square):
            return None
        variance, log_variance = square - mean * mean, log_square - log_mean**2
        return Residuals(mean, max(variance, 1e-30), log_mean, max(log_variance, 1e-30))

    @cached_property
    def _mean(self) -> float:
        return float(self._pilot.w.sum()) / self._pilot.n if self._pilot.n else 1.0

    @cached_property
    def _subsample(self) -> "Search | None":
        if self._pilot is self._data and self._data.n <= _LARGE:
            return None
        small = thinned(self._pilot, _LARGE // 4) if self._pilot is self._data else self._pilot
        return Search(small, small, rough=small.n < self._data.n) if small.n else None


def _can_scan(spec: AcdModel) -> bool:
    """Whether a scan for rival maxima can take the place of further start values."""
    return spec.model == "linear" and spec.p == spec.q == 1 and not (spec.exog or spec.fixed)


def _settled(maxima: list[OptimizerResult]) -> bool:
    if not maxima:
        return False
    best = min(maxima, key=_depth)
    assert best.peak
    return bool(best.params[1] ** 2 > _CLEAR_DYNAMICS**2 * best.peak.covariances[1][1, 1] > 0)


def _nested(spec: AcdModel) -> list[AcdModel]:
    """The lower orders to start from. High orders skip the rungs between, as each compiles."""
    if spec.p + spec.q > _HIGH_ORDER:
        return [simpler(spec, p=min(spec.p, 2), q=min(spec.q, 2))]
    orders = (spec.p - 1, spec.q), (spec.p, spec.q - 1)
    return [simpler(spec, p=p, q=q) for p, q in orders if p >= 1 and q >= 1]


def _depth(summit: OptimizerResult) -> float:
    return -summit.loglik if math.isfinite(summit.loglik) else math.inf
