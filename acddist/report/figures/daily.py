"""Counts and estimates, day by day."""

from typing import Any

import numpy as np
from matplotlib.figure import Figure

from acddist.report import words
from acddist.report.figures import canvas
from acddist.report.figures.time_axes import date_axis, day_numbers
from acddist.report.figures.view import (
    TOO_FEW_A_DAY,
    FigureData,
    daily_winner,
    like_first,
    matching,
    some,
    usual_level,
)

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
    if (has_shape := fits["shape"] != 1).any():  # a family without one records 1
        fits = fits[has_shape]
    heading = view.heading(f"{series} durations", words.at_level(level))
    figure, panels = canvas.stacked(
        heading, "Date", ["Shape", f"Scale ({words.unit(series)})"], keys=1
    )
    dates, handles = view.table("days")["date"], []
    for family, rows in fits.groupby("family", sort=False):
        rows = rows.set_index("date").reindex(dates)  # a day without a fit is a gap
        look: dict[str, Any] = _look(canvas.family_index(family), len(dates)) | {
            "label": words.family(family)
        }
        panels[0].plot(day_numbers(dates), rows["shape"], **look)
        handles += panels[1].plot(day_numbers(dates), rows["scale"], **look)
    date_axis(panels, dates)
    canvas.legend(figure, handles)
    return figure


def daily_acd(view: FigureData) -> Figure:
    summary, dates = daily_winner(view), view.table("days")["date"]
    level, model_id, params = summary["T"].min(), summary["model_id"].iloc[0], summary["param"]
    estimates = view.rows("acd_params", TOO_FEW_A_DAY, scope="day", T=level, model_id=model_id)
    daily = estimates.pivot(index="date", columns="param", values="estimate").reindex(dates)
    heading = view.heading(words.at_level(level), words.model(model_id))
    figure, panels = canvas.stacked(
        heading, "Date", [words.param(name) for name in params.unique()], height=0.7
    )
    for axes, name in zip(panels, params.unique(), strict=True):
        axes.plot(day_numbers(dates), daily[name], **_look(0, len(dates)))
    date_axis(panels, dates)
    return figure


def _look(index: int, days: int) -> dict[str, Any]:
    """Over long spans lines turn to ink, and would hide a lone day between two gaps."""
    if days <= _MOST_MARKED_DAYS:
        return canvas.marked(index) | {"linewidth": 0.7, "markersize": 2.5}
    size = float(np.clip(30 / np.sqrt(days), 1, 2))
    return canvas.marked(index) | {"linestyle": "none", "markersize": size, "markeredgewidth": 0}
