"""Fits ACD models to the adjusted durations, day by day and pooled (Yan 2021, Tables 10-13)."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import partial
from itertools import combinations

import numpy as np
import pyarrow as pa

from acddist.arrays import Floats, Ints
from acddist.jit import kernel
from acddist.models.diagnostics.tails import persistence_error
from acddist.models.estimation.estimate import Estimate, estimate
from acddist.models.estimation.search import Restart
from acddist.models.protocol import Model
from acddist.models.sample import Data, Sample, Total
from acddist.models.seasonal.basis import SeasonalBasis
from acddist.pipeline.context import StageContext
from acddist.pipeline.day import Day, SeriesSpec
from acddist.pipeline.fitted import FittedDay, models_of
from acddist.pipeline.pooled import estimate_rows, fit_levels, series_pass, with_names
from acddist.pipeline.rows import Row, Rows, Tables, concatenate
from acddist.pipeline.stages.acd import AcdSettings
from acddist.stats.moments import Moments

_LAGS = 50
_BINS_PER_UNIT = 20
_BINS = 120
_HUGE = 1e300
_SHARES = np.arange(101) / 100


def run(context: StageContext) -> Tables:
    settings = context.study.acd
    series_spec = context.series_spec(settings.series, marks=bool(settings.exog))
    passes = {}
    if "pooled" in settings.scopes:
        passes["pooled"] = series_pass(context)
    if "day" in settings.scopes:
        own = {
            "settings": settings.model_copy(update={"scopes": ("day",)}),
            "series_spec": series_spec,
        }
        # Under a curve that new days leave alone, daily fits are worth keeping.
        lasting = "pooled" not in settings.scopes or context.study.seasonality.through is not None
        passes["day"] = context.day_pass(_fit_day, own, spills=not lasting)
    found = dict(zip(passes, context.run_passes(*passes.values()), strict=True))
    daily, pooled = found.get("day", {}), []
    if "pooled" in found:
        days, fit = (
            found["pooled"]["series"].to_pandas(),
            partial(_fit, settings, models_of(settings)),
        )
        pooled = fit_levels(context, days, settings.levels, fit)
    tables = concatenate([*pooled, daily])
    if "day" in settings.scopes:
        tables["acd_summary"] = _summarise_daily_fits(daily)
    return with_names(tables, settings.regressors, "acd_params", "acd_summary")


def _fit_day(day: Day, settings: AcdSettings, series_spec: SeriesSpec) -> Rows:
    models = models_of(settings)
    for level in settings.levels:
        fitted = FittedDay.of(day.blocks(series_spec, level), day, settings)
        keys, scale = {"scope": "day", "T": level}, fitted.mean
        yield from _fit(settings, models, keys, scale, fitted.sample(scale))


def _fit(
    settings: AcdSettings,
    models: Sequence[Model],
    keys: Row,
    scale: float,
    data: Data,
    restart: Restart | None = None,
) -> Rows:
    summary_of = _once_for_each_psi(data, ResidualSummary.of)
    moments_of = _once_for_each_psi(data, _residual_moments)
    for fit in estimate(data, models, restart):
        model = keys | fit.asked.keys
        row = {**model, "status": fit.status, "n": fit.n, "scale": scale}
        row |= {"quasi": fit.model.quasi, "residual_dist": fit.model.residual_dist}
        if fit.failed:
            yield "acd_fits", row
            continue
        if keys["scope"] == "pooled":
            residuals = summary_of(fit)
            row["ljung_box"] = residuals.moments.ljung_box
            yield from residuals.rows(model, fit)
            yield from _seasonal_curve(settings, keys["T"], fit)
        else:
            row["ljung_box"] = moments_of(fit).ljung_box
        row |= _persistence(fit)
        yield "acd_fits", row | {"loglik": fit.loglik, "aic": fit.aic, "bic": fit.bic}
        yield from (("acd_params", row) for row in estimate_rows(model, fit.reported.names, fit))
        yield from _covariances(keys | {"model_id": fit.asked.id}, fit)


def _seasonal_curve(settings: AcdSettings, level: int, fit: Estimate) -> Rows:
    if settings.joint_seasonality:
        basis = SeasonalBasis(settings.joint_seasonality, settings.seasonal_terms)
        columns = {"share": _SHARES, **basis.curve(_SHARES, fit)}
        for values in zip(*columns.values(), strict=True):
            point = dict(zip(columns, values, strict=True))
            yield "acd_seasonality", {"T": level, **fit.asked.keys, **point}


def _covariances(keys: Row, fit: Estimate) -> Rows:
    cov, robust = fit.reported.cov.tolist(), fit.reported.cov_robust.tolist()
    for (a, param), (b, other) in combinations(enumerate(fit.reported.names), 2):
        pair = {"param": param, "other": other, "cov": cov[a][b], "cov_robust": robust[a][b]}
        yield "acd_covariances", keys | pair


def _persistence(fit: Estimate) -> Row:
    error = persistence_error(fit)
    persistence, half_life = fit.model.persistence(fit.params), fit.model.half_life(fit.params)
    return {"persistence": persistence, "se_persistence": error, "half_life": half_life}


def _once_for_each_psi(
    data: Data, func: Callable[[Sample, Estimate], Total]
) -> Callable[[Estimate], Total]:
    known: list[tuple[Estimate, Total]] = []

    def total(fit: Estimate) -> Total:
        for earlier, found in known:
            if fit.shares_residuals(earlier):
                return found
        known.append((fit, data.total(func, fit)))
        return known[-1][1]

    return total


def _residual_moments(sample: Sample, fit: Estimate) -> Moments:
    return Moments.of(fit.model.residuals(sample, fit.params))


_MODEL = ["T", "model_id", "model", "p", "q", "dist"]


def _summarise_daily_fits(daily: Tables) -> pa.Table:
    """Quartiles cover the days on which a model fitted; shares, those on which any has a BIC."""
    if "acd_params" not in daily:
        return pa.table({})
    fits = daily["acd_fits"].to_pandas()
    unranked, fits = fits.loc[fits["quasi"], "model_id"], fits[fits["bic"].notna()]
    winners = fits.loc[fits.groupby(["T", "date"])["bic"].idxmin()]
    shares = winners.groupby(_MODEL).size() / winners.groupby("T").size()

    params = daily["acd_params"].to_pandas()
    params["estimate"] = params["estimate"].clip(upper=_HUGE)  # inf would interpolate to NaN
    estimates = params.groupby([*_MODEL, "param"], sort=False)["estimate"]
    summary = estimates.size().rename("days").to_frame()
    for percent in (25, 50, 75):
        quartiles = estimates.quantile(percent / 100)
        summary[f"q{percent}"] = quartiles.mask(quartiles > _HUGE / 8, np.inf)
    summary = summary.reset_index().join(shares.rename("share_best_bic"), on=_MODEL)
    summary = summary.fillna({"share_best_bic": 0.0}).sort_values("T", kind="stable")
    summary.loc[summary["model_id"].isin(unranked), "share_best_bic"] = np.nan
    return pa.Table.from_pandas(summary, preserve_index=False)


@dataclass(frozen=True)
class ResidualSummary:
    """The correlogram and histogram of a pooled fit's residuals (Yan 2021, Figures 20, 21)."""

    moments: Moments
    counts: Ints

    @classmethod
    def of(cls, sample: Sample, fit: Estimate) -> "ResidualSummary":
        residuals = fit.model.residuals(sample, fit.params)
        return cls(Moments.of(residuals, _LAGS), _histogram(residuals))

    def __add__(self, later: "ResidualSummary") -> "ResidualSummary":
        return ResidualSummary(self.moments + later.moments, self.counts + later.counts)

    def rows(self, keys: Row, fit: Estimate) -> Rows:
        keys = {name: value for name, value in keys.items() if name != "scope"}
        for lag, acf in enumerate(self.moments.autocorrelations[: self.moments.n - 1], start=1):
            yield "residual_correlogram", keys | {"lag": lag, "acf": acf}
        inner = np.arange(1, _BINS + 1) / _BINS_PER_UNIT
        below = fit.model.law.cdf(inner, fit.law_params)
        columns = {
            "lower": [0.0, *inner],
            "upper": [*inner, np.inf],
            "count": self.counts,
            "expected": self.moments.n * np.diff(below, prepend=0, append=1),
        }
        for values in zip(*columns.values(), strict=True):
            yield "residual_histogram", keys | dict(zip(columns, values, strict=True))


@kernel
def _histogram(residuals: Floats) -> Ints:
    counts = np.zeros(_BINS + 1, np.int64)
    for residual in residuals:
        position = residual * _BINS_PER_UNIT
        counts[int(position) if 0 <= position < _BINS else _BINS] += 1
    return counts
