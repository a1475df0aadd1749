"""The choice of start values, and of the best among a likelihood's local maxima."""

import math
from collections.abc import Iterator
from dataclasses import replace
from functools import cached_property

import numpy as np

from acddist.arrays import Floats, Ints
from acddist.models.filter import residual_sums
from acddist.models.laws.base import Residuals
from acddist.models.newton import Summit, climb
from acddist.models.sample import Data, Sample
from acddist.models.spec import Spec

# Bounds on the Newton decrement. One more step follows, which squares the error.
_EXACT = 1e-14  # per duration
_ROUGH = 0.02  # a subsample's own sampling error is far larger
_LARGE = 100_000  # above this many durations, explore a subsample and only polish on the whole
_THINNING = 16
_STRETCH = 4096
_HIGH_ORDER = 6  # p + q
_CLEAR_DYNAMICS = 6.0  # α₁ in robust standard errors, above which rival maxima are rare
_CONTENDER = 10.0  # how far below the best log-likelihood a simpler fit is still worth a climb


class Search:
    """The local maxima of several models on one data set, each found once and shared."""

    def __init__(self, data: Data, pilot: Sample, *, rough: bool = False) -> None:
        self._data, self._pilot = data, pilot
        self._tolerance = _ROUGH if rough else _EXACT * data.n
        self._found: dict[Spec, list[Summit]] = {}

    def summits(self, spec: Spec) -> list[Summit]:
        """Distinct maxima, the highest first; without any, the failed climb that got highest."""
        if spec not in self._found:
            self._found[spec] = self._explore(spec)
        return self._found[spec]

    def _explore(self, spec: Spec) -> list[Summit]:
        if spec.law.shares_exponential_fit:
            simple = self.summits(replace(spec, dist="exponential"))[0]
            if simple.status != "ok":
                return [simple]
            start = self._with_law(spec, simple.params.tolist())
            return [climb(self._data, spec, start, self._tolerance)]
        maxima: list[Summit] = []
        failures: list[Summit] = []
        for start in self._starts(spec, maxima):
            summit = climb(self._data, spec, start, self._tolerance, maxima)
            if summit.status != "ok":
                failures.append(summit)
            elif summit not in maxima:
                maxima.append(summit)
        return sorted(maxima, key=_depth) or [min(failures, key=_depth)]

    def _starts(self, spec: Spec, maxima: list[Summit]) -> Iterator[list[float]]:
        """Yield start values until the `maxima` that they have led to are convincing."""
        if self._subsample is not None:
            yield from self._subsample._contenders(spec)
            if self._settled(maxima):
                return
        if spec.law.names:
            for start in self._contenders(replace(spec, dist="exponential")):
                yield self._with_law(spec, start)
            if self._settled(maxima):
                return
        for lower in _nested(spec):
            for start in self._contenders(lower):
                values = dict(zip(lower.param_names, start, strict=True))
                yield [values.get(name, 0.0) for name in spec.param_names]
        for start in spec.recursion.starts():
            if maxima and spec.law.names:
                yield start + maxima[0].params[len(start) :].tolist()
            else:
                yield self._with_law(spec, start)
            if spec.p == spec.q == 1 and self._settled(maxima):
                return

    def _settled(self, maxima: list[Summit]) -> bool:
        if not maxima:
            return False
        best = min(maxima, key=_depth)
        return best.params[1] ** 2 > _CLEAR_DYNAMICS**2 * best.covariances[1][1, 1]

    def _contenders(self, spec: Spec) -> list[list[float]]:
        summits = self.summits(spec)
        least = summits[0].loglik - _CONTENDER
        return [s.params.tolist() for s in summits if s.status == "ok" and s.loglik >= least]

    def _with_law(self, spec: Spec, start: list[float]) -> list[float]:
        """Complete a start value of the recursion with the law's, from the residuals there."""
        if not spec.law.names:
            return start
        sums = self._data.total(residual_sums, spec, np.array(start))
        mean, log_mean, log_square = (sums / self._data.n).tolist()
        if not math.isfinite(mean + log_square):
            return start + [math.nan] * len(spec.law.names)
        log_variance = max(log_square - log_mean**2, 1e-30)
        return start + spec.law.start(Residuals(mean, log_mean, log_variance))

    @cached_property
    def _subsample(self) -> "Search | None":
        if self._data.n <= _LARGE or self._pilot.n < _STRETCH:
            return None
        small = _thinned(self._pilot, max(self._data.n // _THINNING, _LARGE // 4))
        return Search(small, small, rough=True)


def _nested(spec: Spec) -> list[Spec]:
    """The lower orders to start from. High orders skip the rungs between, as each compiles."""
    if spec.p + spec.q > _HIGH_ORDER:
        return [replace(spec, p=min(spec.p, 2), q=min(spec.q, 2))]
    orders = (spec.p - 1, spec.q), (spec.p, spec.q - 1)
    return [replace(spec, p=p, q=q) for p, q in orders if p >= 1 and q >= 1]


def _depth(summit: Summit) -> float:
    return -summit.loglik if math.isfinite(summit.loglik) else math.inf


def _thinned(sample: Sample, n: int) -> Sample:
    """About `n` durations in evenly spread stretches, since dynamics drift over the years."""
    if sample.n <= n:
        return sample
    parts: list[Floats] = []
    edges: list[Ints] = []
    starts: list[Floats] = []
    for first in np.linspace(0, sample.n - _STRETCH, n // _STRETCH).astype(int).tolist():
        day, last = sample.bounds.searchsorted([first + 1, first + _STRETCH]).tolist()
        edges += [np.append(0, sample.bounds[day:last] - first) + len(parts) * _STRETCH]
        # The durations just before a stretch stand in for the ψ that it starts from.
        before = sample.w[max(first - 30, 0) : first]
        opens_day = first == sample.bounds[day - 1]
        starts += [
            np.array([sample.starts[day - 1] if opens_day else before.mean()]),
            sample.starts[day:last],
        ]
        parts.append(sample.w[first : first + _STRETCH])
    bounds = np.concatenate([*edges, [len(parts) * _STRETCH]])
    return Sample(np.concatenate(parts), bounds, np.concatenate(starts))
