"""Reduces spilled series to moments, quantiles and autocorrelations, a stretch at a time."""

from collections import defaultdict
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from functools import partial
from itertools import pairwise
from typing import Any

import numpy as np

from acddist.arrays import Floats
from acddist.pipeline.context import in_groups
from acddist.pipeline.spills import Joined, read_spill, write_spill
from acddist.stats.correlograms import BlockedProducts
from acddist.stats.moments import Moments
from acddist.stats.quantiles import EVERYTHING, Histogram, QuantileSearch, Window

Map = Callable[[Callable[[Any], Any], Sequence[Any]], list[Any]]  # as `StageContext.map`

QUANTILES = {"min": 0, "q05": 0.05, "q25": 0.25, "q50": 0.5, "q75": 0.75, "q95": 0.95, "max": 1}
_TASKS_PER_WAVE = 16  # their histograms wait in the driver
_MOST_CORRELOGRAM_TASKS = 8  # each leaves a file as long as the correlogram


@dataclass(frozen=True)
class Subject:
    """A series to describe, or those of its values that lie in (lower, upper]."""

    values: Joined
    lags: int = 0
    within: tuple[float, float] | None = None


@dataclass(frozen=True)
class SeriesStatistics:
    moments: Moments
    quantiles: dict[str, float]  # empty for an empty series


@dataclass(frozen=True)
class _Question:
    owner: int  # the position of its subject
    lags: int
    within: tuple[float, float] | None
    windows: Sequence[Window]


@dataclass(frozen=True)
class _Stretch:
    """Part of a series, which is read once for all its subjects."""

    values: Joined
    start: int
    stop: int
    questions: Sequence[_Question]


def summarise(run: Map, subjects: Sequence[Subject], length: int) -> list[SeriesStatistics]:
    """Stretches of `length` values are cut by position, so batches leave no trace in the sums."""
    moments = [Moments.of(np.empty(0), subject.lags) for subject in subjects]
    searches: dict[int, QuantileSearch] = {}
    wanted = {owner: [EVERYTHING] for owner in range(len(subjects))}
    while wanted:
        counted: dict[int, dict[Window, Histogram]] = {}
        for owner, part, histograms in _scan_all(run, subjects, wanted, length):
            if part is not None:
                moments[owner] += part
            if so_far := counted.get(owner):
                histograms = {window: so_far[window] + histograms[window] for window in so_far}
            counted[owner] = histograms
        for owner, histograms in counted.items():
            if owner in searches:
                searches[owner].narrow(histograms)
            elif moments[owner].n:
                searches[owner] = QuantileSearch(histograms[EVERYTHING], list(QUANTILES.values()))
        wanted = {owner: search.windows for owner, search in searches.items() if search.windows}
    quantiles = {
        owner: dict(zip(QUANTILES, search.quantiles, strict=True))
        for owner, search in searches.items()
    }
    return [
        SeriesStatistics(total, quantiles.get(owner, {})) for owner, total in enumerate(moments)
    ]


def long_autocorrelations(
    run: Map, values: Joined, mean: float, lags: int, length: int, band: int, scratch: str
) -> Floats:
    """At lags 1 … lags. A task takes about `length` values or more, a block at a time.

    Its memory grows with its lags, so it takes at most `band` of them.
    """
    shares = []
    for first in range(0, lags + 1, band):
        plan = BlockedProducts(values.n, min(band - 1, lags - first), first)
        blocks = len(plan.blocks)
        tasks = min(blocks, -(-values.n // length), _MOST_CORRELOGRAM_TASKS)
        edges = (blocks * i // tasks for i in range(tasks + 1))
        shares += [(plan, range(*ends)) for ends in pairwise(edges)]
    # By way of files: as results of tasks, all the parts would be in the driver at once.
    spills = run(partial(_spill_products, values, mean, scratch), shares)
    products = np.zeros(lags + 1)
    for (plan, _), url in zip(shares, spills, strict=True):
        products[plan.first :][: plan.lags + 1] += read_spill(url)
    products /= products[0]
    return products[1:]


def _spill_products(
    values: Joined, mean: float, scratch: str, share: tuple[BlockedProducts, range]
) -> str:
    plan, blocks = share
    url = f"{scratch}/products-{plan.first}-{blocks.start}.npy"
    write_spill(url, plan.over(blocks, lambda start, stop: values.read(start, stop) - mean))
    return url


_Scanned = tuple[int, Moments | None, dict[Window, Histogram]]


def _scan_all(
    run: Map, subjects: Sequence[Subject], wanted: dict[int, list[Window]], length: int
) -> Iterator[_Scanned]:
    """Yield in the order of each series. Short stretches share a task."""
    asked: dict[Joined, list[_Question]] = defaultdict(list)
    for owner, windows in wanted.items():
        subject = subjects[owner]
        asked[subject.values].append(_Question(owner, subject.lags, subject.within, windows))
    stretches = [
        _Stretch(
            whole.around(start, start + length), start, min(start + length, whole.n), questions
        )
        for whole, questions in asked.items()
        for start in range(0, whole.n, length)
    ]
    tasks = in_groups(stretches, lambda stretch: stretch.stop - stretch.start, length)
    for first in range(0, len(tasks), _TASKS_PER_WAVE):
        for scanned in run(_scan, tasks[first : first + _TASKS_PER_WAVE]):
            yield from scanned


def _scan(stretches: Sequence[_Stretch]) -> list[_Scanned]:
    scanned = []
    for stretch in stretches:
        values = stretch.values.read(stretch.start, stretch.stop)
        for question in stretch.questions:
            x, windows = values, question.windows
            if question.within:
                x = x.compress((x > question.within[0]) & (x <= question.within[1]))
            moments = Moments.of(x, question.lags) if EVERYTHING in windows else None
            scanned.append(
                (question.owner, moments, {each: Histogram.of(x, each) for each in windows})
            )
    return scanned
