"""The one pass over a fit's residuals that feeds any number of tests."""

from collections.abc import Iterable, Iterator
from dataclasses import dataclass, replace
from functools import cached_property
from itertools import pairwise
from typing import Any, Protocol

import numpy as np

from acddist.arrays import Floats, Ints
from acddist.kernels.products import products_of
from acddist.kernels.sums import empty_rows
from acddist.kernels.tracing import Code, TracedArray, traced
from acddist.models.acd.model import AcdModel
from acddist.models.diagnostics.outcome import Diagnostic
from acddist.models.estimation.centring import recentred
from acddist.models.estimation.estimate import Estimate
from acddist.models.sample import BLOCK, Data, Sample

_SPARE = 2


@dataclass(frozen=True)
class Stretch:
    """A few thousand consecutive observations under a fit."""

    sample: Sample
    first: int  # where it starts in the sample
    psi: Floats  # in a model that is not w = ψ ε, this is 1 and the slopes are the scores
    residuals: Floats
    table: Floats  # the `design`, and then spare rows
    history: Floats  # the residuals just before; 1 for those before the day began
    openings: Ints  # the positions at which a day begins
    age: int  # how many observations of its first day came before it
    closes_day: bool
    fit: Estimate
    carried: dict["Accumulator", Any]  # what each keeps from one stretch of the sample to the next

    @property
    def design(self) -> Floats:
        """The rows ε − 1, 1 and the slopes, with which most auxiliary regressions begin."""
        return self.table[:-_SPARE]

    def extended(self, count: int) -> Floats:
        """The design, and `count` rows to fill. They hold until the next call."""
        if count <= _SPARE:
            return self.table[: len(self.table) - _SPARE + count]
        return np.vstack([self.design, np.empty((count, len(self.residuals)))])

    @property
    def slopes(self) -> Floats:
        """∂ ln ψ / ∂θ, a row for each estimated parameter of the recursion."""
        return self.design[2:]

    @cached_property
    def products(self) -> Floats:
        return products_of(self.design)


class Accumulator(Protocol):
    """Sums over stretches. Accumulators that are equal are made once."""

    @property
    def lags(self) -> int:
        """How much history it needs."""

    def sums(self, stretch: Stretch) -> Floats: ...


class Test(Accumulator, Protocol):
    @property
    def name(self) -> str: ...

    def outcome(self, sums: Floats, fit: Estimate) -> Diagnostic: ...


Totals = dict[Accumulator, Floats]


@dataclass(frozen=True)
class _Sums:
    """By position, because an accumulator that comes back from a worker is another object."""

    each: list[Floats]

    def __add__(self, later: "_Sums") -> "_Sums":
        return _Sums([a + b for a, b in zip(self.each, later.each, strict=True)])


def add_up(data: Data, fit: Estimate, accumulators: Iterable[Accumulator]) -> Totals:
    """Only ψ is taken from `fit`, so fits that share it can share the pass."""
    distinct = list(dict.fromkeys(accumulators))
    data, params = recentred(data, fit.model, fit.params)
    fit = replace(fit, params=params)
    return dict(zip(distinct, data.total(_sums, fit, distinct).each, strict=True))


def run_test(data: Data, fit: Estimate, test: Test) -> Diagnostic:
    return test.outcome(add_up(data, fit, [test])[test], fit)


def _sums(sample: Sample, fit: Estimate, accumulators: list[Accumulator]) -> _Sums:
    stretches = _stretches(sample, fit, max(each.lags for each in accumulators))
    first = next(stretches)
    totals = [np.array(each.sums(first)) for each in accumulators]
    for stretch in stretches:
        for total, each in zip(totals, accumulators, strict=True):
            total += each.sums(stretch)
    return _Sums(totals)


def _blocks(sample: Sample, fit: Estimate) -> Iterator[tuple[Floats, Floats, Floats]]:
    """ψ, the residuals and the table. The next block overwrites them."""
    if isinstance(fit.model, AcdModel):
        recursion = fit.model.recursion
        k = len(recursion.names)
        estimated = 1 + np.flatnonzero(fit.free[:k])
        room = empty_rows(3 + len(estimated) + _SPARE, min(sample.n, BLOCK))
        for w, rows in recursion.blocks(sample, fit.params[:k]):
            traced(_fill_design, recursion.in_logs)(w, rows, estimated, room[0], room[1:])
            yield rows[0, : len(w)], room[0, : len(w)], room[1:, : len(w)]
        return
    residuals = fit.model.residuals(sample, fit.params)
    scores = fit.model.scores(sample, fit.params)[fit.free]
    for first, end in pairwise(np.union1d(sample.bounds, np.arange(0, sample.n, BLOCK))):
        ones, own = np.ones(end - first), residuals[first:end]
        yield ones, own, np.vstack([own - 1.0, ones, scores[:, first:end], *[ones] * _SPARE])


def _fill_design(
    code: Code,
    in_logs: bool,
    w: TracedArray,
    rows: TracedArray,
    estimated: TracedArray,
    residuals: TracedArray,
    design: TracedArray,
) -> None:
    for at in code.spans(0, w.shape[0]):
        residuals[at] = residual = w[at] / rows[0, at]
        design[0, at], design[1, at] = residual - 1.0, code.constant(1.0)
        factor = 1.0 if in_logs else 1.0 / rows[0, at]
        for j in code.range(0, estimated.shape[0]):
            design[2 + j, at] = rows[estimated[j], at] * factor


def _stretches(sample: Sample, fit: Estimate, lags: int) -> Iterator[Stretch]:
    bounds = np.unique(sample.bounds)
    first, history, carried = 0, np.ones(lags), dict[Accumulator, Any]()
    for psi, residuals, table in _blocks(sample, fit):
        n = len(psi)
        low, high = bounds.searchsorted((first, first + n))
        openings, closes_day = bounds[low:high] - first, bool(bounds[high] == first + n)
        age = 0 if bounds[low] == first else int(first - bounds[low - 1])
        day = openings, age, closes_day
        yield Stretch(sample, first, psi, residuals, table, history, *day, fit, carried)
        history = np.concatenate([history, residuals[max(n - lags, 0) :]])[min(n, lags) :]
        if closes_day or len(openings):
            of_this_day = 0 if closes_day else n - openings[-1]
            history[: max(lags - of_this_day, 0)] = 1.0
        first += n
