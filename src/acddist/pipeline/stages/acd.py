"""Fits ACD models to the adjusted durations, day by day and pooled (Tables 10-13)."""

from collections.abc import Callable, Sequence
from functools import partial

import numpy as np

from acddist.models.estimate import Estimate, estimate
from acddist.models.filter import residuals_of
from acddist.models.sample import Data, Sample, Total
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
    summary_of = _once_for_each_psi(data, ResidualSummary.of)
    moments_of = _once_for_each_psi(data, _residual_moments)
    for fit in estimate(data, specs):
        model = keys | spec_keys(fit.spec)
        row = {**model, "status": fit.status, "n": fit.n, "scale": scale}
        if fit.failed:
            yield "acd_fits", row
            continue
        if keys["scope"] == "pooled":
            residuals = summary_of(fit)
            row["ljung_box"] = residuals.moments.ljung_box
            yield from residuals.rows(model, fit)
        else:
            row["ljung_box"] = moments_of(fit).ljung_box
        row |= _persistence(fit)
        yield "acd_fits", row | {"loglik": fit.loglik, "aic": fit.aic, "bic": fit.bic}
        columns = zip(fit.spec.param_names, fit.params, fit.se, fit.se_robust, strict=True)
        for name, value, se, robust in columns:
            numbers = {"estimate": value, "se": se, "se_robust": robust}
            yield "acd_params", {**model, "param": name, **numbers}


def _persistence(fit: Estimate) -> Row:
    """It is a sum of coefficients, so unit vectors give its gradient."""
    recursion = fit.spec.recursion
    units = np.eye(len(fit.params), len(recursion.names)).tolist()
    gradient = np.array([recursion.persistence(unit) for unit in units])
    variance = abs(gradient @ fit.cov_robust @ gradient)
    return {"persistence": gradient @ fit.params, "se_persistence": np.sqrt(variance)}


def _once_for_each_psi(
    data: Data, func: Callable[[Sample, Estimate], Total]
) -> Callable[[Estimate], Total]:
    known: list[tuple[Estimate, Total]] = []

    def total(fit: Estimate) -> Total:
        for earlier, found in known:
            if fit.shares_psi(earlier):
                return found
        known.append((fit, data.total(func, fit)))
        return known[-1][1]

    return total


def _residual_moments(sample: Sample, fit: Estimate) -> Moments:
    return Moments.of(residuals_of(sample, fit.spec, fit.params))
