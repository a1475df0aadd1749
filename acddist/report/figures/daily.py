"""Counts and estimates, day by day."""

from typing import Any

import numpy as np
import pandas as pd
from matplotlib.figure import Figure

from acddist.report.figures import canvas
from acddist.report.figures.names import (
    MODEL_KEYS,
    law_name,
    level_name,
    model_name,
    param_name,
    unit_of,
)
from acddist.report.figures.time_axes import date_axis, day_numbers
from acddist.report.figures.view import (
    FigureData,
    NothingToShow,
    like_first,
    matching,
    some,
    usual_level,
)

TOO_FEW_A_DAY = "No day has enough durations at any level."
_MOST_MARKED_DAYS = 90


def trades_per_day(view: FigureData) -> Figure:
    days = view.rows("days", "The study covered no day.")
    some(days[days["ticks"] > 0], "No trades are left after the filters.")
    short = days[~days["full_session"].to_numpy(bool, na_value=True)]
    figure, axes = canvas.single(view.heading(), "Date", "Trades a day", keys=int(len(short) > 0))
    axes.plot(day_numbers(days["date"]), days["ticks"], **_look(0, len(days)))
    if len(short):
        handles = axes.plot(
            day_numbers(short["date"]), short["ticks"], "o", markersize=4, mfc="none"
        )
        handles[0].set(color=canvas.VERMILION, label="Short session")
        canvas.legend(figure, handles)
    axes.set_ylim(0, 1.08 * days["ticks"].max())
    date_axis([axes], days["date"])
    return figure


def daily_fits(view: FigureData) -> Figure:
    fits = like_first(view.rows("within_day", TOO_FEW_A_DAY, status="ok"), "series")
    level, series = usual_level(fits), fits["series"].iloc[0]
    fits = matching(fits, {"T": level})
    if (fits["family"] != "exponential").any():  # whose shape is always 1
        fits = fits[fits["family"] != "exponential"]
    heading = view.heading(f"{series} durations", level_name(level))
    figure, panels = canvas.stacked(
        heading, "Date", ["Shape", f"Scale ({unit_of(series)})"], keys=1
    )
    dates, handles = view.table("days")["date"], []
    for family, rows in fits.groupby("family", sort=False):
        rows = rows.set_index("date").reindex(dates)  # a day without a fit is a gap
        look: dict[str, Any] = _look(canvas.law_index(family), len(dates)) | {
            "label": law_name(family)
        }
        panels[0].plot(day_numbers(dates), rows["shape"], **look)
        handles += panels[1].plot(day_numbers(dates), rows["scale"], **look)
    date_axis(panels, dates)
    canvas.legend(figure, handles)
    return figure


def daily_acd(view: FigureData) -> Figure:
    require_daily_acd(view)
    models = view.rows("acd_summary", TOO_FEW_A_DAY)
    winner = models.sort_values(["T", "share_best_bic"], ascending=[True, False]).iloc[0]
    estimates = view.rows("acd_params", TOO_FEW_A_DAY, scope="day", **winner[list(MODEL_KEYS)])
    keys, params = estimates.iloc[0], list(estimates["param"].unique())
    dates = view.table("days")["date"]
    daily = estimates.pivot(index="date", columns="param", values="estimate").reindex(dates)
    # The lags of ψ share a panel, as do those of w.
    kinds = pd.Series(params).groupby([param.rstrip("0123456789") for param in params], sort=False)
    names = [list(group) for _, group in kinds]
    figure, panels = canvas.stacked(
        view.heading(level_name(keys["T"]), model_name(keys)),
        "Date",
        [", ".join(map(param_name, group)) for group in names],
        keys=int(len(names) < len(params)),
        height=0.7,
    )
    handles: dict[int, Any] = {}
    for axes, group in zip(panels, names, strict=True):
        for lag, param in enumerate(group):
            look: dict[str, Any] = _look(lag, len(dates)) | {"label": f"Lag {lag + 1}"}
            (handles[lag],) = axes.plot(day_numbers(dates), daily[param], **look)
    date_axis(panels, dates)
    if len(handles) > 1:
        canvas.legend(figure, list(handles.values()))
    return figure


def require_daily_acd(view: FigureData) -> None:
    if "day" not in view.results.study.acd.scopes:
        raise NothingToShow("The study made no daily ACD fits.")


def _look(index: int, days: int) -> dict[str, Any]:
    """Over long spans lines turn to ink, and would hide a lone day between two gaps."""
    if days <= _MOST_MARKED_DAYS:
        return canvas.marked(index) | {"linewidth": 0.7, "markersize": 2.5}
    size = float(np.clip(30 / np.sqrt(days), 1, 2))
    return canvas.marked(index) | {"linestyle": "none", "markersize": size, "markeredgewidth": 0}
