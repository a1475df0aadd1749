"""The ACD estimates, pooled (Tables 10-13) and by day."""

from collections.abc import Iterator
from typing import Any

import pandas as pd

from acddist.report import numbers
from acddist.report.blocks import Block, Cell, Grid, Measure, Picture, Section, Text, View
from acddist.report.figures.names import param_name
from acddist.report.sections import words

_PAPER = {13: "Table 10", 67: "Table 11", 134: "Table 12", 400: "Table 13"}


def _pooled(view: View, name: str) -> pd.DataFrame:
    rows = view.table(name)
    return rows[rows["scope"] == "pooled"]


def _key(row: Any) -> tuple[Any, ...]:
    return tuple(getattr(row, name) for name in words.MODEL_COLUMNS)


def _symbol(param: str) -> str:
    name = param_name(param)
    return words.capital(name) if name == param else name


def _regressors(view: View) -> Iterator[Block]:
    if named := words.regressors(view.results.study.acd.exog):
        yield Text(named, "note")


def _pooled_grid(level: int, fits: pd.DataFrame, params: pd.DataFrame) -> Block:
    if fits["loglik"].isna().all():
        reasons = words.listed(map(words.status, fits["status"].unique()))
        n = numbers.count(fits["n"].max())
        return Text(f"No model could be fitted at T = {level:,}, n = {n}: {reasons}.", "absent")
    names = sorted(params["param"].unique(), key=words.param_rank)
    cells = {
        (_key(row), row.param): Cell(numbers.real(row.estimate), numbers.bracketed(row.se_robust))
        for row in params.itertuples()
    }
    lowest = fits["bic"].min()
    rows = [
        [
            Cell(words.fit(fit), words.status(fit.status)),
            *(cells.get((_key(fit), name), "") for name in names),
            numbers.fixed(fit.loglik, 1),
            Cell(numbers.fixed(fit.bic, 1), strong=fit.bic == lowest),
            numbers.fixed(fit.ljung_box, 1),
        ]
        for fit in fits.itertuples()
    ]
    return Grid(
        f"Pooled fits at T = {level:,}, to {numbers.count(fits['n'].max())} durations",
        ["Model", *map(_symbol, names), "Log-likelihood", "BIC", "LB(20)"],
        rows,
        paper=_PAPER.get(level, ""),
    )


def _pooled_blocks(view: View) -> Iterator[Block]:
    fits, params = _pooled(view, "acd_fits"), _pooled(view, "acd_params")
    if "pooled" not in view.results.study.acd.scopes:
        yield Text('This study made no pooled fits. Add "pooled" to acd.scopes.', "absent")
    elif fits["loglik"].isna().all():
        yield Text("No pooled model could be fitted, at any level.", "absent")
    else:
        yield Text(
            "Each model is fitted to the seasonally adjusted durations of all days at once, "
            "scaled to mean 1. White's standard errors are in brackets. The lowest BIC of a level "
            "is bold. LB(20) is the Ljung-Box statistic of the residuals at 20 lags."
        )
        yield from _regressors(view)
        for level, rows in fits.groupby("T"):
            yield _pooled_grid(int(level), rows, params[params["T"] == level])
        yield Picture("residual_correlogram")
        yield Picture("residual_histogram")


def _daily_blocks(view: View) -> Iterator[Block]:
    summary = view.table("acd_summary")
    if "day" not in view.results.study.acd.scopes:
        yield Text('This study made no daily fits. Add "day" to acd.scopes.', "absent")
        return
    if summary.empty:
        yield Text("No model could be fitted to a single day.", "absent")
        return
    most = summary.groupby("T")["share_best_bic"].transform("max")
    winners = summary[summary["share_best_bic"] == most]
    names = sorted(winners["param"].unique(), key=words.param_rank)
    rows = []
    for _, params in winners.groupby(words.MODEL_COLUMNS, sort=False):
        fit = next(params.itertuples())
        cells = {row.param: _quartiles(row) for row in params.itertuples()}
        rows.append(
            [
                numbers.count(fit.T),
                words.fit(fit),
                numbers.count(fit.days),
                numbers.percent(fit.share_best_bic),
                *(cells.get(name, "") for name in names),
            ]
        )
    yield Grid(
        "The model that most often has a day's lowest BIC",
        ["T", "Model", "Days fitted", "Lowest BIC", *map(_symbol, names)],
        rows,
        labels=2,
        note="Medians of the daily estimates, above their quartiles. The acd_summary table has "
        "every model.",
    )
    yield from _regressors(view)
    yield Picture("daily_acd")


def _quartiles(row: Any) -> Cell:
    return Cell(numbers.real(row.q50, 3), f"{numbers.real(row.q25, 2)}, {numbers.real(row.q75, 2)}")


def _best(view: View, level: int) -> tuple[Any, float | None] | None:
    """The pooled fit with the lowest BIC, and a linear one's persistence."""
    fits, params = _pooled(view, "acd_fits"), _pooled(view, "acd_params")
    fits = fits[(fits["T"] == level) & fits["bic"].notna()]
    if fits.empty:
        return None
    best = fits.nsmallest(1, "bic")
    fit, own = next(best.itertuples()), params.merge(best[words.MODEL_COLUMNS])
    persistence = own.loc[own["param"].str.match("alpha|beta"), "estimate"].sum()
    return fit, persistence if fit.model == "linear" else None


def _findings(view: View) -> Iterator[str]:
    for level in sorted(view.results.study.acd.levels):
        if found := _best(view, level):
            fit, persistence = found
            yield (
                f"At T = {level:,}, the pooled fit with the lowest BIC is {words.model(fit)} with "
                f"{words.family(fit.dist)} errors"
                + ("" if persistence is None else f"; its α and β sum to {persistence:.4f}")
                + ("." if fit.status == "ok" else f", and it is {words.status(fit.status)}.")
            )
            return


def _measures(view: View) -> Iterator[Measure]:
    if "pooled" in view.results.study.acd.scopes:
        level = min(view.results.study.acd.levels)
        found = _best(view, level)
        phrase = f"the persistence α + β of the best pooled ACD fit at T = {level:,}"
        yield Measure(f"α + β at T = {level:,}", found[1] if found else None, phrase=phrase)


POOLED = Section("Pooled ACD models", "acd", _pooled_blocks, _findings, _measures)
DAILY = Section(
    "Daily ACD models", "acd", _daily_blocks, overview=lambda _: [Picture("compare_acd")]
)
