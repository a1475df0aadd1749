"""Returns, their standardisation, UHF-GARCH and volatility from price durations (§2.1.3)."""

from dataclasses import replace
from functools import partial

import numpy as np
import pyarrow as pa

from acddist.models.estimation.estimate import estimate
from acddist.models.sample import Data
from acddist.models.volatility.garch import as_gaussian, garch_model, garch_names
from acddist.pipeline.checkpoints import Tables
from acddist.pipeline.context import StageContext
from acddist.pipeline.day import Day
from acddist.pipeline.fitted import FittedDay
from acddist.pipeline.pooled import PooledSeries, series_row
from acddist.pipeline.rows import Row, Rows, concatenate, gather, to_table
from acddist.pipeline.stages.survey.days import bin_row, nodes_of
from acddist.pipeline.stages.volatility import price_durations as prices
from acddist.pipeline.stages.volatility.day import PricedDay, bins_row, pool_bins
from acddist.pipeline.stages.volatility.returns import STEPS, day_rows, pooled_row, standardised
from acddist.stats.durations import NS_PER_SECOND, Series
from acddist.stats.periodicity import Periodicity
from acddist.stats.seasonality import Curve, bin_midpoints
from acddist.stats.smoothers import smooth
from acddist.study import VolatilitySettings

TABLES = (
    "daily_variance",
    "periodicity",
    "return_tests",
    "garch_fits",
    "garch_params",
    "price_volatility",
    "price_volatility_profile",
    "price_acd",
)
_MODELS = {"garch": False, "garch_duration": True}  # whether each has the term in 1/w


def run(job: StageContext) -> Tables:
    settings, seasonality = job.study.volatility, job.study.seasonality
    width = round(seasonality.bin_minutes * 60 * NS_PER_SECOND)
    first = job.map_days(
        _measure_day, settings=settings, minutes=seasonality.bin_minutes, width=width
    )
    tables = {name: first[name] for name in ("daily_variance", "price_volatility")}
    if "shares" not in first:  # no day has prices that move
        return tables
    length, shares, seconds = pool_bins(first["shares"].to_pandas())
    periodicity = Periodicity.of(width, shares, seconds)
    profile = {"offset": bin_midpoints(length, width), "value": periodicity.rates}
    tables["periodicity"] = pa.table(profile).filter(seconds > 0)
    curve = None
    if "price_bins" in first:
        curve = smooth(seasonality.method, nodes_of(first["price_bins"].to_pandas(), seasonality))

    daily = job.map_days(
        _fit_day, spills=True, settings=settings, periodicity=periodicity, curve=curve
    )
    if curve is not None:
        tables |= prices.run(job, daily.pop("price_series").to_pandas(), curve, width)
    pools = daily.pop("tallies").to_pandas().groupby(["T", "step"], sort=False)
    tests = {"return_tests": to_table(job.map(pooled_row, [days for _, days in pools]))}
    days = daily.pop("series").to_pandas()

    def fit_level(level: int) -> Tables:
        series = PooledSeries.of(days[days["T"] == level])
        series = replace(series, scale=series.scale or 1.0)  # every return may be zero
        return series.run(job, partial(_fit_pooled, settings, level, series.scale))

    return tables | concatenate([tests, *job.together(fit_level, settings.levels), daily])


def _measure_day(day: Day, settings: VolatilitySettings, minutes: float, width: int) -> Rows:
    priced = PricedDay.of(day, settings)
    status = "partial" if priced.status == "ok" and day.partial else priced.status
    account = {"status": status, "prices": len(priced.path.time)}
    yield "daily_variance", account | {"variance": priced.variance}
    if priced.status == "ok":
        shares = np.square(priced.sampled.returns) / priced.variance
        yield "shares", bins_row(day, priced.sampled, shares, width)
    row, moves = prices.price_durations(priced, settings)
    yield "price_volatility", row  # stands if no day has enough price durations
    if moves is not None:
        durations = prices.relative(Series(moves.seconds, moves.starts))
        yield "price_bins", bin_row(day, durations, minutes)


def _fit_day(
    day: Day, settings: VolatilitySettings, periodicity: Periodicity, curve: Curve | None
) -> Rows:
    priced = PricedDay.of(day, settings)
    for level in settings.levels:
        keys = {"scope": "day", "T": level}
        if priced.status != "ok":
            unused = keys | {"status": priced.status, "n": 0}
            yield from (("return_tests", unused | {"step": step}) for step in STEPS)
            yield from (("garch_fits", unused | _garch_keys(model, settings)) for model in _MODELS)
            continue
        moves = priced.path.every(level)
        steps = standardised(day, priced, moves, periodicity)
        for step, returns in steps.items():
            yield from day_rows(returns, level, step)
        w = moves.seconds
        # The periodic step has already divided by the root of the time.
        squares = steps["raw"] ** 2 / w if settings.garch_on == "raw" else steps["periodic"] ** 2
        fitted = FittedDay(Series(squares, moves.starts), np.nan, 1 / w[None])
        scale = fitted.mean or 1.0
        yield from _fit(fitted.sample(scale), settings, keys, scale)
        yield "series", series_row(fitted, level)
    _, durations = prices.price_durations(priced, settings)
    if durations is not None and curve is not None:
        yield "price_series", prices.adjusted_row(day, durations, curve)


def _fit_pooled(settings: VolatilitySettings, level: int, scale: float, data: Data) -> Tables:
    return gather(_fit(data, settings, {"scope": "pooled", "T": level}, scale))


def _garch_keys(model: str, settings: VolatilitySettings) -> Row:
    return {"model": model, "model_id": settings.garch_id(model)}


def _fit(data: Data, settings: VolatilitySettings, keys: Row, scale: float) -> Rows:
    chosen = [garch_model(term, settings.nonnegative) for term in _MODELS.values()]
    for model, found in zip(_MODELS, estimate(data, chosen), strict=True):
        fit, labels = as_gaussian(found, scale), keys | _garch_keys(model, settings)
        criteria = {"loglik": fit.loglik, "aic": fit.aic, "bic": fit.bic}
        yield "garch_fits", labels | {"status": fit.status, "n": fit.n, **criteria}
        if np.isnan(fit.loglik):
            continue
        columns = zip(garch_names(fit.model), fit.params, fit.se, fit.se_robust, strict=True)
        for name, value, se, robust in columns:
            numbers = {"estimate": value, "se": se, "se_robust": robust}
            yield "garch_params", {**labels, "param": name, **numbers}
