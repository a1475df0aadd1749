"""The models compared out of sample."""

from collections.abc import Iterator
from typing import Any

import pandas as pd

from acddist.report import numbers, words
from acddist.report.blocks import Block, Cell, Grid, Section, SymbolResults, Text

_LOSSES = {"log_loss": "Log loss", "qlike": "QLIKE"}


def _scored(view: SymbolResults) -> pd.DataFrame:
    return view.table("forecast_summary").dropna(subset="log_loss")


def _cell(model: Any, loss: str, level: pd.DataFrame, tests: pd.DataFrame) -> Cell:
    if pd.isna(getattr(model, loss)):
        return Cell(numbers.MISSING)
    best = level.loc[level[loss].idxmin(), "model_id"]
    value, pair = numbers.fixed(getattr(model, loss), 5), {model.model_id, best}
    for test in tests[(tests["loss"] == loss) & (tests["T"] == model.T)].itertuples():
        if {test.model_id, test.rival_model_id} == pair:
            below = (
                numbers.pvalue(test.pvalue) if test.status == "ok" else words.status(test.status)
            )
            return Cell(value, below)
    return Cell(value, strong=len(pair) == 1)


def _blocks(view: SymbolResults) -> Iterator[Block]:
    scored, tests = _scored(view), view.table("forecast_tests")
    if scored.empty:
        yield Text("No day could be scored by a fit to earlier days.", "absent")
        return
    rows: list[list[str | Cell]] = [
        [
            numbers.count(model.T),
            words.fit(model.model_id),
            numbers.count(model.days),
            *(_cell(model, loss, level, tests) for loss in _LOSSES),
        ]
        for _, level in scored.groupby("T")
        for model in level.itertuples()
    ]
    yield Grid(
        "Mean losses on the next day",
        ["T", "Model", "Days", *_LOSSES.values()],
        rows,
        labels=2,
        note="Each day is scored by a fit to the days before it. The lowest loss of a level is "
        "bold; below each other is the p-value of the Diebold-Mariano test against it. QLIKE "
        "needs the expected duration, which not every model gives. " + words.level(["adjusted"]),
    )


def _findings(view: SymbolResults) -> Iterator[str]:
    if len(scored := _scored(view)):
        level = scored[scored["T"] == scored["T"].min()]
        best, *others = level.nsmallest(2, "log_loss").itertuples()
        finding = (
            f"Out of sample at T = {best.T:,}, {words.model(best.model_id)} has the lowest log "
            f"loss over {numbers.plural(best.days, 'day')}."
        )
        for second in others:
            test = _cell(second, "log_loss", level, view.table("forecast_tests")).below
            finding += f" The next is {words.fit(second.model_id)} "
            finding += f"(Diebold-Mariano p-value: {test})."
        yield finding


SECTION = Section("Forecasts", "forecast", _blocks, _findings)
