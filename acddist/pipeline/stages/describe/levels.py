"""Describes each series over the days joined in order (Tables 1, 2, 8 and 9; §3.2 and §3.3)."""

import math
from collections import defaultdict
from collections.abc import Callable, Mapping, Sequence
from functools import partial
from itertools import pairwise, product
from typing import Any

import numpy as np
import pyarrow as pa

from acddist.arrays import Floats
from acddist.pipeline.checkpoints import Tables
from acddist.pipeline.context import StageContext
from acddist.pipeline.day import Day, SeriesSpec
from acddist.pipeline.rows import Row, Rows, to_table
from acddist.pipeline.spills import Joined, ScratchArray
from acddist.pipeline.stages.describe import minutes as describe_minutes
from acddist.pipeline.stages.describe.series import (
    Map,
    SeriesStatistics,
    Subject,
    long_autocorrelations,
    summarise,
)
from acddist.pipeline.stages.survey.days import recipe_of
from acddist.stats.durations import class_label
from acddist.stats.moments import LJUNG_BOX_LAGS
from acddist.study import DescribeSettings

Key = tuple[str, int]  # series and level

TABLES = (
    "describe",
    "describe_classes",
    "minute_profile",
    "minute_correlogram",
    "correlogram",
    "tick_correlogram",
)

_TICKS: Key = ("raw", 1)
_LONGEST_STRETCH = 1 << 21


def run(job: StageContext) -> Tables:
    settings = job.study.describe
    found = job.map_days(
        _spill_day,
        spills=True,
        recipes={name: recipe_of(job, name, settings.block) for name in settings.series},
        levels=settings.levels,
    )
    days: dict[Key, list[tuple[str, int]]] = defaultdict(list)
    for row in found.get("spills", pa.table({})).to_pylist():
        days[row["series"], row["T"]].append((row["spill"], row["n"]))
    series = {key: Joined.of(days[key]) for key in [_TICKS, *_keys(settings)]}
    ticks = series[_TICKS].n
    tick_lags = min(settings.tick_correlogram_days * ticks // max(len(days[_TICKS]), 1), ticks - 1)
    length = min(_LONGEST_STRETCH, job.study.execution.max_task_durations)
    describe = partial(_describe, settings, series, tick_lags, length, job.scratch)
    # For a thin symbol the rounds would cost more than the work, so one task runs them all.
    (tables,) = job.map(describe, [_in_turn]) if ticks <= length // 4 else [describe(job.map)]
    return {
        **tables,
        "minute_profile": describe_minutes.minute_profile(found["minutes"]),
        "minute_correlogram": _by_lag(describe_minutes.minute_autocorrelations(found["minutes"])),
    }


def _keys(settings: DescribeSettings) -> list[Key]:
    return list(product(settings.series, settings.levels))


def _spill_day(day: Day, recipes: Mapping[str, SeriesSpec], levels: Sequence[int]) -> Rows:
    raw = day.raw.blocks(1)
    yield "minutes", describe_minutes.minute_totals(day, raw)
    for name, level in dict.fromkeys([_TICKS, *product(recipes, levels)]):
        values = (raw if (name, level) == _TICKS else day.blocks(recipes[name], level)).values
        if len(values):
            spill = ScratchArray(f"{name}-T{level}", values)
            yield "spills", {"series": name, "T": level, "n": len(values), "spill": spill}


def _in_turn(func: Callable[[Any], Any], items: Sequence[Any]) -> list[Any]:
    return [func(item) for item in items]


def _describe(
    settings: DescribeSettings,
    series: Mapping[Key, Joined],
    tick_lags: int,
    length: int,
    scratch: str,
    run: Map,
) -> Tables:
    lags = max(settings.lags, LJUNG_BOX_LAGS)
    classes = list(pairwise([0.0, *settings.length_classes, math.inf]))
    subjects = [Subject(values, lags) for values in series.values()]
    subjects += [Subject(series[_TICKS], within=bounds) for bounds in classes]
    summaries = dict(zip([*series, *classes], summarise(run, subjects, length), strict=True))

    levels, correlograms = [], []
    for name, level in _keys(settings):
        summary = summaries[name, level]
        levels.append({"series": name, "T": level, **_level_row(summary)})
        known = min(settings.lags, summary.moments.n - 1) if _status(summary) == "ok" else 0
        correlograms.append(_by_lag(summary.moments.autocorrelations[:known], series=name, T=level))

    tick_acf = np.empty(0)
    if tick_lags > 0 and _status(summaries[_TICKS]) == "ok":
        mean = summaries[_TICKS].moments.mean
        tick_acf = long_autocorrelations(run, series[_TICKS], mean, tick_lags, length, scratch)
    return {
        "describe": to_table(levels),
        "describe_classes": to_table([_class_row(*ends, summaries[ends]) for ends in classes]),
        "correlogram": pa.concat_tables(correlograms),
        "tick_correlogram": _by_lag(tick_acf),
    }


def _status(summary: SeriesStatistics) -> str:
    if summary.moments.n <= LJUNG_BOX_LAGS:
        return "too_few"
    return "constant" if math.isnan(summary.moments.ljung_box) else "ok"


def _statistics(summary: SeriesStatistics) -> Row:
    moments = summary.moments
    std = np.sqrt(np.maximum(moments.variance, 0))
    return {"n": moments.n, "mean": moments.mean, "std": std, **summary.quantiles}


def _level_row(summary: SeriesStatistics) -> Row:
    ljung_box = summary.moments.ljung_box
    return {"status": _status(summary), **_statistics(summary), "ljung_box": ljung_box}


def _class_row(lower: float, upper: float, summary: SeriesStatistics) -> Row:
    return {
        "length_class": class_label(lower, upper),
        "lower": lower,
        "upper": upper,
        "status": "ok" if summary.moments.n > 1 else "too_few",
        **_statistics(summary),
    }


def _by_lag(acf: Floats, **keys: str | int) -> pa.Table:
    labels = {name: pa.repeat(value, len(acf)) for name, value in keys.items()}
    return pa.table({**labels, "lag": np.arange(1, len(acf) + 1), "acf": acf})
