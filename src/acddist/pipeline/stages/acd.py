"""Fits ACD models to the adjusted durations, day by day and pooled (Tables 10-13)."""

from collections.abc import Sequence
from functools import partial
from itertools import product

import numpy as np
import pyarrow.compute as pc

from acddist.arrays import Floats
from acddist.models.estimate import Estimate, estimate
from acddist.models.filter import conditional_means
from acddist.models.sample import Data, Sample
from acddist.models.spec import Spec
from acddist.pipeline.checkpoints import Tables
from acddist.pipeline.day import Day, Recipe
from acddist.pipeline.fitted import FittedDay, spec_keys, specs_of
from acddist.pipeline.job import Job
from acddist.pipeline.pooled import PooledSeries, series_row
from acddist.pipeline.rows import Row, Rows, concatenate, gather
from acddist.pipeline.stages.acd_residuals import ResidualSummary
from acddist.pipeline.stages.acd_summary import summarise_daily_fits
from acddist.pipeline.stages.survey import recipe_of
from acddist.stats.moments import Moments
from acddist.study import Acd

PooledFits = dict[int, tuple[float, list[tuple[Spec, Floats]]]]  # by level: scale, and estimates


def run(job: Job) -> Tables:
    settings = job.study.acd
    recipe = recipe_of(job, "adjusted", marks=bool(settings.exog))
    daily = job.map_days(_fit_day, spills=True, settings=settings, recipe=recipe)
    pooled: list[Tables] = []
    if "pooled" in settings.scopes:
        days = daily.pop("series").to_pandas()

        def fit_level(level: int) -> Tables:
            series = PooledSeries.of(days[days["T"] == level])
            return series.run(job, partial(_fit_pooled, specs_of(settings), level, series.scale))

        pooled = job.together(fit_level, settings.levels)
    tables = concatenate([*pooled, daily])
    if "day" in settings.scopes:
        tables["acd_summary"] = summarise_daily_fits(daily)
    return tables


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


def _fit_day(day: Day, settings: Acd, recipe: Recipe) -> Rows:
    specs = specs_of(settings)
    for level in settings.levels:
        fitted = FittedDay.of(day.blocks(recipe, level), day.opening, settings)
        if "day" in settings.scopes:
            scale = fitted.mean
            yield from _fit(fitted.sample(scale), specs, {"scope": "day", "T": level}, scale)
        if "pooled" in settings.scopes:
            yield "series", series_row(fitted, level)


def _fit_pooled(specs: Sequence[Spec], level: int, scale: float, data: Data) -> Tables:
    return gather(_fit(data, specs, {"scope": "pooled", "T": level}, scale))


def _fit(data: Data, specs: Sequence[Spec], keys: Row, scale: float) -> Rows:
    for fit in estimate(data, specs):
        model = keys | spec_keys(fit.spec)
        row = {**model, "status": fit.status, "n": fit.n, "scale": scale}
        if np.isnan(fit.loglik):
            yield "acd_fits", row
            continue
        if keys["scope"] == "pooled":
            residuals = data.total(ResidualSummary.of, fit)
            row["ljung_box"] = residuals.moments.ljung_box
            yield from residuals.rows(model, fit)
        else:
            row["ljung_box"] = data.total(_residual_moments, fit).ljung_box
        yield "acd_fits", row | {"loglik": fit.loglik, "aic": fit.aic, "bic": fit.bic}
        columns = zip(fit.spec.param_names, fit.params, fit.se, fit.se_robust, strict=True)
        for name, value, se, robust in columns:
            numbers = {"estimate": value, "se": se, "se_robust": robust}
            yield "acd_params", {**model, "param": name, **numbers}


def _residual_moments(sample: Sample, fit: Estimate) -> Moments:
    return Moments.of(sample.w / conditional_means(sample, fit.spec, fit.params))  # (52)
