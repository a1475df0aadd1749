"""Figures that compare symbols: each by name when they are few, else their spread."""

from typing import Any

import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from acddist.report.figures import canvas
from acddist.report.figures.daily import TOO_FEW_A_DAY, require_daily_acd
from acddist.report.figures.names import law_name, model_name, param_name
from acddist.report.figures.view import FigureData, NothingToShow, like_first, matching, some

_MOST_NAMED = 7
_MOSTLY_UNTESTED = "No symbol has enough durations on half of its days."
_X = "Level T (durations)"


def compare_verdicts(view: FigureData) -> Figure:
    _require_several(view)
    shares = like_first(view.rows("within_day_summary", TOO_FEW_A_DAY, status="ok"), "series")
    shares = some(shares[shares["days"] >= shares["days_untested"]], _MOSTLY_UNTESTED)
    families = list(shares["family"].unique())
    figure, panels = canvas.abreast(
        view.heading(f"{shares['series'].iloc[0]} durations"),
        [law_name(family) for family in families],
        _X,
        "Days that pass (%)",
        keys=_key_lines(view),
        same_y=True,
    )
    shares = shares.assign(percent=100 * shares["share"])
    _compare(view, figure, shares, "family", "percent")
    for axes in panels:
        axes.set(ylim=(-4, 104), yticks=[0, 25, 50, 75, 100])
    return figure


def compare_acd(view: FigureData) -> Figure:
    _require_several(view)
    require_daily_acd(view)
    medians = _one_model(view.rows("acd_summary", TOO_FEW_A_DAY))
    medians = medians[medians["param"] != "omega"]  # which the others nearly fix, as the mean is 1
    figure, _ = canvas.abreast(
        view.heading(model_name(medians.iloc[0])),
        [param_name(param) for param in medians["param"].unique()],
        _X,
        "Median daily estimate",
        keys=_key_lines(view),
    )
    _compare(view, figure, medians, "param", "q50")
    return figure


def _one_model(rows: pd.DataFrame) -> pd.DataFrame:
    """Keep the first model and order, with gamma errors if it has them, as in the paper."""
    rows = like_first(rows, "model", "p", "q")
    gamma = matching(rows, {"dist": "gamma"})
    return gamma if len(gamma) else like_first(rows, "dist")


def _require_several(view: FigureData) -> None:
    if len(view.results.symbols) < 2:
        raise NothingToShow("There is only one symbol, so nothing to compare.")


def _key_lines(view: FigureData) -> int:
    return 1 + (4 < len(view.results.symbols) <= _MOST_NAMED)


def _compare(view: FigureData, figure: Figure, rows: pd.DataFrame, panel: str, value: str) -> None:
    symbols = view.results.symbols
    for axes, (_, part) in zip(figure.axes, rows.groupby(panel, sort=False), strict=True):
        by_level = part.pivot(index="T", columns="symbol", values=value).reindex(columns=symbols)
        handles = (_each if len(symbols) <= _MOST_NAMED else _spread)(axes, by_level)
        canvas.log_scale(axes, "x", rows["T"].min() / 1.5, rows["T"].max() * 1.5)
    canvas.legend(figure, handles, columns=4)


def _each(axes: Axes, by_level: pd.DataFrame) -> list[Any]:
    return [
        axes.plot(values.index, values, label=symbol, **canvas.marked(index))[0]
        for index, (symbol, values) in enumerate(by_level.items())
    ]


def _spread(axes: Axes, by_level: pd.DataFrame) -> list[Any]:
    levels, quantiles = (
        by_level.index,
        by_level.T.quantile([0.05, 0.25, 0.5, 0.75, 0.95]).to_numpy(),
    )
    outer = axes.vlines(levels, quantiles[0], quantiles[4], color=canvas.SKY, linewidth=1)
    inner = axes.vlines(levels, quantiles[1], quantiles[3], color=canvas.BLUE, linewidth=4)
    outer.set_label("Middle 90%")
    inner.set_label("Middle half")
    look: dict[str, Any] = canvas.marked(0) | {
        "color": canvas.BLACK,
        "linewidth": 0.7,
        "markerfacecolor": "white",
    }
    return [*axes.plot(levels, quantiles[2], label="Median symbol", **look), inner, outer]
