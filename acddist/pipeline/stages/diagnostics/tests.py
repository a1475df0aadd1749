"""Tests of the pooled ACD fits (§2.2.2), and the tables behind their plots."""

from collections.abc import Sequence
from functools import partial
from itertools import chain, permutations

import numpy as np
import pyarrow as pa

from acddist.models.diagnostics.battery import NAMES, attempt, default_tests, rows_of
from acddist.models.diagnostics.distribution import Pit
from acddist.models.diagnostics.nonlinearity import Nonlinearity
from acddist.models.diagnostics.outcome import Untestable
from acddist.models.diagnostics.ratio import Nesting, likelihood_ratio
from acddist.models.diagnostics.stretches import add_up
from acddist.models.estimation.estimate import Estimate, at_limit
from acddist.models.protocol import Model
from acddist.models.sample import Data
from acddist.pipeline.checkpoints import Tables
from acddist.pipeline.context import StageContext
from acddist.pipeline.day import Day, SeriesSpec
from acddist.pipeline.fitted import FittedDay
from acddist.pipeline.pooled import PooledSeries, series_row
from acddist.pipeline.rows import Rows, concatenate, gather
from acddist.pipeline.stages.acd.estimates import pooled_fits
from acddist.pipeline.stages.diagnostics.plots import (
    ResidualCells,
    hazard_columns,
    pit_columns,
    qq_columns,
)
from acddist.pipeline.stages.survey.days import recipe_of
from acddist.study import AcdSettings

TABLES = ("diagnostics", "lr_tests", "residual_qq", "residual_hazard", "residual_pit")


def run(job: StageContext) -> Tables:
    settings = job.study.acd
    if "pooled" not in settings.scopes:
        return {}
    pooled = pooled_fits(job.earlier, settings)
    levels = [level for level in settings.levels if pooled[level].successful]
    if levels:
        recipe = recipe_of(job, "adjusted", marks=bool(settings.exog))
        found = job.map_days(
            _spill_day, spills=True, settings=settings, levels=levels, recipe=recipe
        )
        days = found["series"].to_pandas()

    def diagnose(level: int) -> Tables:
        if level not in levels:
            return _diagnose(pooled[level].fits, level, PooledSeries((), np.nan).load())
        series = PooledSeries.of(days[days["T"] == level])
        return series.run(job, partial(_diagnose, pooled[level].fits, level))

    return concatenate(job.together(diagnose, settings.levels))


def _spill_day(day: Day, settings: AcdSettings, levels: Sequence[int], recipe: SeriesSpec) -> Rows:
    for level in levels:
        fitted = FittedDay.of(day.blocks(recipe, level), day.opening, settings)
        yield "series", series_row(fitted, level)


def _diagnose(fits: list[Estimate], level: int, data: Data) -> Tables:
    parts: dict[Model, Tables] = {}
    for fit in fits:
        if fit.failed:
            row = {"T": level, **fit.model.keys, "status": fit.status}
            parts[fit.model] = gather(("diagnostics", row | {"test": name}) for name in NAMES)
    if waiting := [fit for fit in fits if not fit.failed]:
        nonlinearity = Nonlinearity.of(data)
        while waiting:
            alike = [fit for fit in waiting if fit.shares_residuals(waiting[0])]
            parts |= _test_together(data, alike, level, nonlinearity)
            waiting = [fit for fit in waiting if fit not in alike]
    return concatenate([*(parts[fit.model] for fit in fits), gather(_ratios(data, fits, level))])


def _test_together(
    data: Data, fits: list[Estimate], level: int, nonlinearity: Nonlinearity
) -> dict[Model, Tables]:
    """One pass for fits that share ψ."""
    batteries = [default_tests(fit, nonlinearity) for fit in fits]
    cells = ResidualCells()
    pits = [Pit.of(fit) for fit in fits]
    totals = add_up(data, fits[0], [cells, *pits, *chain.from_iterable(batteries)])
    parts = {}
    for fit, tests, pit in zip(fits, batteries, pits, strict=True):
        keys = {"T": level, **fit.model.keys}
        tables = gather(("diagnostics", keys | row) for row in rows_of(tests, totals, fit))
        for name, columns in (
            ("residual_qq", qq_columns(totals[cells], fit)),
            ("residual_hazard", hazard_columns(totals[cells], fit)),
            ("residual_pit", pit_columns(pit.counts(totals[pit], fit.n))),
        ):
            size = len(next(iter(columns.values())))
            tables[name] = pa.table({key: pa.repeat(keys[key], size) for key in keys} | columns)
        parts[fit.model] = tables
    return parts


def _ratios(data: Data, fits: list[Estimate], level: int) -> Rows:
    """Between nested fits that differ in their order or in their law, but not in both."""
    maxima = {fit.model: at_limit(data, fit) for fit in fits}
    for (big, larger), (small, smaller) in permutations(maxima.items(), 2):
        if big.dist != small.dist and big.dynamics != small.dynamics:
            continue
        try:
            nesting = Nesting.of(big, small, range(small.exog))
        except Untestable:
            continue
        row = {"T": level, **big.keys, "boundary": nesting.boundary}
        row |= {f"smaller_{key}": value for key, value in small.keys.items()}
        if failed := [fit for fit in (larger, smaller) if fit.failed]:
            yield "lr_tests", row | {"status": failed[0].status}
        else:
            yield (
                "lr_tests",
                row | attempt(partial(likelihood_ratio, data, larger, smaller, nesting)),
            )
