"""Fits ACD models to the adjusted durations, day by day and pooled (Tables 10-13)."""

from collections.abc import Sequence
from functools import partial
from itertools import product

import numpy as np
import pandas as pd
import pyarrow.compute as pc

from acddist.arrays import Floats
from acddist.models.estimate import Estimate, estimate
from acddist.models.filter import conditional_means
from acddist.models.sample import Data, Sample
from acddist.models.spec import Spec
from acddist.pipeline.checkpoints import Tables
from acddist.pipeline.day import Day, Recipe
from acddist.pipeline.job import Job
from acddist.pipeline.pooled import PooledSeries, SpreadData
from acddist.pipeline.rows import Row, Rows, concatenate, gather
from acddist.pipeline.spill import Spill
from acddist.pipeline.stages.acd_residuals import ResidualSummary
from acddist.pipeline.stages.acd_summary import summarise_daily_fits
from acddist.pipeline.stages.survey import recipe_of
from acddist.stats.durations import NS_PER_SECOND, Series
from acddist.stats.moments import Moments
from acddist.study import Acd

PooledFits = dict[int, tuple[float, list[tuple[Spec, Floats]]]]  # by level: scale, and estimates


def run(job: Job) -> Tables:
    settings = job.study.acd
    daily = job.map_days(
        _fit_day,
        spills=True,
        settings=settings,
        recipe=recipe_of(job, "adjusted"),
    )
    pooled: list[Tables] = []
    if "pooled" in settings.scopes:
        days = daily.pop("series").to_pandas()
        pooled = job.together(partial(_fit_pooled, job, days), settings.levels)
    tables = concatenate([*pooled, daily])
    if "day" in settings.scopes:
        tables["acd_summary"] = summarise_daily_fits(daily)
    return tables


def specs_of(settings: Acd) -> list[Spec]:
    choices = product(settings.models, settings.orders, settings.dists)
    return [Spec(model=model, p=p, q=q, dist=dist) for model, (p, q), dist in choices]


def spec_keys(spec: Spec) -> Row:
    return {"model": spec.model, "p": spec.p, "q": spec.q, "dist": spec.dist}


def pooled_fits(tables: Tables, settings: Acd) -> PooledFits:
    """Read this stage's output back, for the stages that build on it."""
    fits, params = (
        tables[name].filter(pc.field("scope") == "pooled").to_pylist() if name in tables else []
        for name in ("acd_fits", "acd_params")
    )
    scales = {fit["T"]: fit["scale"] for fit in fits}
    found: PooledFits = {level: (scales.get(level) or np.nan, []) for level in settings.levels}
    for level, spec in product(settings.levels, specs_of(settings)):
        keys = {"T": level, **spec_keys(spec)}.items()
        if estimates := [row["estimate"] for row in params if keys <= row.items()]:
            found[level][1].append((spec, np.array(estimates)))
    return found


def after_warmup(blocks: Series, opening: int, settings: Acd) -> tuple[Series, float]:
    """Return the blocks to fit, and the mean of those set aside: NaN if there are none."""
    if settings.init != "warmup":
        return blocks, np.nan
    end = opening + round(settings.warmup_minutes * 60 * NS_PER_SECOND)
    first = int(np.searchsorted(blocks.starts, end))
    start = float(blocks.values[:first].mean()) if first else np.nan
    return blocks[first:], start


def day_sample(blocks: Series, start: float, scale: float) -> Sample:
    starts = np.array([1.0 if np.isnan(start) else start / scale])
    return Sample(blocks.values / scale, np.array([0, len(blocks.values)]), starts)


def _fit_day(day: Day, settings: Acd, recipe: Recipe) -> Rows:
    specs = specs_of(settings)
    for level in settings.levels:
        blocks, start = after_warmup(day.blocks(recipe, level), day.opening, settings)
        count, total = len(blocks.values), blocks.values.sum()
        if "day" in settings.scopes:
            scale = total / count if count else np.nan
            keys = {"scope": "day", "T": level}
            yield from _fit(day_sample(blocks, start, scale), specs, keys, scale)
        if "pooled" in settings.scopes:
            spill = Spill(f"T{level}", blocks.values)
            yield (
                "series",
                {"T": level, "count": count, "sum": total, "start": start, "spill": spill},
            )


def _fit_pooled(job: Job, days: pd.DataFrame, level: int) -> Tables:
    series = PooledSeries.of(days[days["T"] == level])
    specs, keys = specs_of(job.study.acd), {"scope": "pooled", "T": level}
    if series.n > job.study.execution.max_task_durations:
        return gather(_fit(SpreadData(job, series), specs, keys, series.scale))
    return job.map(partial(_fit_whole, specs, keys), [series])[0]


def _fit_whole(specs: Sequence[Spec], keys: Row, series: PooledSeries) -> Tables:
    return gather(_fit(series.load(), specs, keys, series.scale))


def _fit(data: Data, specs: Sequence[Spec], keys: Row, scale: float) -> Rows:
    for fit in estimate(data, specs):
        model = keys | spec_keys(fit.spec)
        row = {**model, "status": fit.status, "n": fit.n, "scale": scale}
        if np.isnan(fit.loglik):
            yield "acd_fits", row
            continue
        if keys["scope"] == "pooled":
            residuals = data.total(ResidualSummary.of, fit)
            ljung_box = residuals.moments.ljung_box
            yield from residuals.rows(model)
        else:
            ljung_box = data.total(_residual_moments, fit).ljung_box
        yield (
            "acd_fits",
            row | {"loglik": fit.loglik, "aic": fit.aic, "bic": fit.bic, "ljung_box": ljung_box},
        )
        for name, value, se, robust in zip(
            fit.spec.param_names, fit.params, fit.se, fit.se_robust, strict=True
        ):
            yield (
                "acd_params",
                model | {"param": name, "estimate": value, "se": se, "se_robust": robust},
            )


def _residual_moments(sample: Sample, fit: Estimate) -> Moments:
    return Moments.of(sample.w / conditional_means(sample, fit.spec, fit.params))  # (52)
