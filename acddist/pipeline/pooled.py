"""A symbol's whole fitted series, left in files by the workers that read its days."""

from collections import defaultdict
from collections.abc import Callable, Iterator, Sequence
from contextlib import suppress
from dataclasses import dataclass, replace
from functools import partial, reduce
from operator import add
from typing import Any, TypeVar

import numpy as np
import pandas as pd

from acddist.arrays import Floats, Ints
from acddist.models.estimation.estimate import Estimate
from acddist.models.estimation.search import Restart, Start
from acddist.models.sample import Data, Sample
from acddist.pipeline import checkpoints
from acddist.pipeline.context import StageContext, digests_so_far, in_groups
from acddist.pipeline.day import Day, SeriesSpec
from acddist.pipeline.fitted import FittedDay
from acddist.pipeline.passes import DayPass
from acddist.pipeline.rows import Row, Rows, Tables, gather
from acddist.pipeline.spills import ScratchArray, read_spill
from acddist.pipeline.stages.acd import AcdSettings
from acddist.regressors import own_name
from acddist.scratch import DamagedScratch
from acddist.stage import versions_behind, with_needs
from acddist.study import settings_of

Total = TypeVar("Total")

# Smaller than what one task may hold, so that a round of tasks spreads over the workers.
_TASKS_PER_LIMIT = 4
_JOINED = 200_000  # durations that are worth a call
# A short series is searched quickly, and a few more durations can give it a new maximum.
_LEAST_TO_RESTART = 50_000
_MOST_GROWTH = 0.1


def series_row(day: FittedDay, level: int) -> Row:
    """A day's part of a pooled series, for `StageContext.map_days(..., spills=True)`."""
    w = day.blocks.values
    spill = ScratchArray(f"T{level}", w[None] if day.exog is None else np.vstack([w, day.exog]))
    return {"T": level, "count": day.n, "sum": w.sum(), "start": day.start, "spill": spill}


def series_pass(context: StageContext) -> DayPass:
    """Spills the series of the `acd` stage at each level, for the first stage that asks."""
    settings = context.study.acd
    series_spec = context.series_spec(settings.series, marks=bool(settings.exog))
    given = {"settings": settings, "series_spec": series_spec}
    return context.day_pass(_spill_day, given, spills=True, of_stage="acd")


def _spill_day(day: Day, settings: AcdSettings, series_spec: SeriesSpec) -> Rows:
    for level in settings.levels:
        yield (
            "series",
            series_row(FittedDay.of(day.blocks(series_spec, level), day, settings), level),
        )


@dataclass(frozen=True)
class _File:
    url: str
    counts: Ints  # by day
    starts: Floats  # by day; NaN where the day has no warm-up


@dataclass(frozen=True)
class PooledSeries:
    """Where the days of one level are. Small, whatever the series' length."""

    files: tuple[_File, ...]
    scale: float
    regressors: tuple[int, ...] | None = None  # the rows of `exog` to load, if not all

    @classmethod
    def of(cls, days: pd.DataFrame) -> "PooledSeries":
        """From the `series_row` of each day, at one level."""
        counts, sums = days["count"].to_numpy(), days["sum"].to_numpy(float, na_value=np.nan)
        starts = days["start"].to_numpy(float, na_value=np.nan)
        rows: dict[str, list[int]] = defaultdict(list)
        for row, url in enumerate(days["spill"].tolist()):
            if counts[row]:
                rows[url].append(row)
        files = tuple(_File(url, counts[own], starts[own]) for url, own in rows.items())
        mean = np.nansum(sums[counts > 0]) / counts.sum() if files else np.nan
        return cls(files, mean or 1.0)  # squared returns may all be zero

    @property
    def n(self) -> int:
        return sum(int(file.counts.sum()) for file in self.files)

    def load(self) -> Sample:
        if not self.files:
            return Sample(np.empty(0), np.zeros(1, np.int64), np.empty(0))
        kept = slice(None) if self.regressors is None else [0, *(1 + i for i in self.regressors)]
        parts = [read_spill(file.url)[kept] for file in self.files]
        rows = parts[0] if len(parts) == 1 else np.concatenate(parts, axis=1)
        w, exog = rows[0], rows[1:] if len(rows) > 1 else None
        if self.scale != 1:
            w /= self.scale
        bounds = np.cumsum(np.concatenate([[0], *(file.counts for file in self.files)]))
        starts = np.concatenate([file.starts for file in self.files]) / self.scale
        return Sample(w, bounds, np.where(np.isnan(starts), 1.0, starts), exog)

    def run(self, context: StageContext, func: Callable[[Data], Total], weight: int = 1) -> Total:
        """Call `func` with the series: in one task if it fits, or else here, on sums of tasks.

        Where a pass is slow, each duration counts `weight` times, so that the workers share it.
        """
        if self.n > (limit := context.study.execution.max_task_durations // weight):
            return func(SpreadData(context, self, limit))
        return context.map(partial(_apply, func), [self])[0]


class SpreadData:
    """A series too large for one task, as models.sample.Data: each sum is a round of tasks."""

    def __init__(self, context: StageContext, series: PooledSeries, limit: int) -> None:
        self.n, self._context = series.n, context
        groups = in_groups(
            series.files, lambda file: file.counts.sum(), limit // _TASKS_PER_LIMIT or 1
        )
        self._parts = [replace(series, files=tuple(group)) for group in groups]

    def total(self, func: Callable[..., Total], *args: Any) -> Total:
        return reduce(add, self._context.map(partial(_add_up, func, args), self._parts))


def fit_levels(
    context: StageContext, days: pd.DataFrame, levels: Sequence[int], fit: Callable[..., Rows]
) -> list[Tables]:
    """Gather `fit(keys, scale, data, restart)` for each level, from its days' `series_row`."""

    def fit_level(level: int) -> Tables:
        series = PooledSeries.of(days[days["T"] == level])
        keys = {"scope": "pooled", "T": level}
        saved = _LastSearch(context, level, series.n) if series.n >= _LEAST_TO_RESTART else None
        restart = Restart(saved.maxima()) if saved else None
        tables, restart = series.run(context, partial(_fitted, fit, keys, series.scale, restart))
        if saved and restart and not restart.earlier:
            saved.replace(restart.found)
        return tables

    return context.together(fit_level, levels)


def _fitted(
    fit: Callable[..., Rows], keys: Row, scale: float, restart: Restart | None, data: Data
) -> tuple[Tables, Restart | None]:
    return gather(fit(keys, scale, data, restart)), restart


class _LastSearch:
    """The maxima that the last whole search found at one level, under the same settings.

    A restart leaves them as they are, so small steps cannot add up without a new search.
    """

    def __init__(self, context: StageContext, level: int, n: int) -> None:
        settings = [settings_of(context.study, s) for s in with_needs([context.stage]).values()]
        name = checkpoints.fingerprint(versions_behind(context.stage), settings, level)
        self._url, self._n = context.lasting(f"maxima-{name}"), n
        self._digests = list(digests_so_far("", context.days))

    def maxima(self) -> dict[str, list[Start]]:
        """Empty unless days have since been added at the end, with few durations."""
        with suppress(DamagedScratch):
            (saved,) = checkpoints.load(self._url)["search"].to_pylist()
            if saved["days"] in self._digests[:-1] and self._n <= saved["n"] * (1 + _MOST_GROWTH):
                return dict(zip(saved["models"], saved["maxima"], strict=True))
        return {}

    def replace(self, maxima: dict[str, list[Start]]) -> None:
        row: Row = {"days": self._digests[-1], "n": self._n}
        row |= {"models": list(maxima), "maxima": list(maxima.values())}
        checkpoints.save(self._url, gather([("search", row)]))


def estimate_rows(keys: Row, names: Sequence[str], fit: Estimate) -> Iterator[Row]:
    for name, value, se, robust in zip(names, *fit.reported[1:4], strict=True):
        yield keys | {"param": name, "estimate": value, "se": se, "se_robust": robust}


def with_names(tables: Tables, regressors: Sequence[str], *estimates: str) -> Tables:
    """Add `name` to these tables: a regressor's own, and otherwise the parameter's."""
    for table in estimates:
        if table in tables and len(rows := tables[table]):
            names = [own_name(param, regressors) for param in rows["param"].to_pylist()]
            tables[table] = rows.append_column("name", [names])
    return tables


def _apply(func: Callable[[Data], Total], series: PooledSeries) -> Total:
    return func(series.load())


def _add_up(func: Callable[..., Total], args: tuple[Any, ...], part: PooledSeries) -> Total:
    """A long file at a time, which spares joining it to the others."""
    groups = in_groups(part.files, lambda file: file.counts.sum(), _JOINED)
    return reduce(add, (func(replace(part, files=tuple(each)).load(), *args) for each in groups))
