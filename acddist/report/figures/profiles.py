"""Durations by time of day."""

from typing import Any

import numpy as np
from matplotlib.figure import Figure

from acddist.errors import check_choice
from acddist.report.figures import canvas
from acddist.report.figures.time_axes import clock_axis
from acddist.report.figures.view import FigureData, some, spread

_MOST_PERIODS = 7
_WEEKDAYS = ("Mon", "Tue", "Wed", "Thu", "Fri", "Sat", "Sun")
_NO_DURATIONS = "No day has a duration after the filters."


def minute_profile(view: FigureData) -> Figure:
    minutes = view.rows("minute_profile", _NO_DURATIONS)
    minutes = some(minutes[minutes["count"] > 0], _NO_DURATIONS)
    index = (minutes["offset"] // 60).to_numpy(int)
    means = np.full(index.max() + 1, np.nan)  # empty minutes, such as a lunch break, stay gaps
    means[index] = minutes["mean"]
    figure, axes = canvas.single(view.heading("raw durations"), "", "Mean duration (s)")
    middles = np.arange(len(means)) * 60 + 30
    axes.plot(middles, means, color=canvas.BLUE, linewidth=0.8, marker=".", markersize=1.5)
    axes.set_ylim(bottom=0)
    clock_axis(axes, view.table("days"), len(means) * 60)
    return figure


def seasonality(view: FigureData) -> Figure:
    curves = some(view.table("seasonal_curve"), "No day has a positive duration.")
    periods = sorted(curves["period"].unique(), key=_calendar_order)
    if "period" in view.choices:
        check_choice("period", str(view.choices["period"]), periods)
        periods = [str(view.choices["period"])]
    shown = spread(periods, _MOST_PERIODS)
    longest = view.results.study.seasonality.max_duration
    details = ["positive durations" + (f" of at most {longest:g} s" if longest else "")]
    if len(shown) < len(periods):
        details.append(f"{len(shown)} of {len(periods)} periods")
    elif len(shown) == 1 and shown != ["all"]:
        details.append(shown[0])
    figure, axes = canvas.single(
        view.heading(*details), "", "Mean duration (s)", keys=1 + (len(shown) > 5)
    )
    nodes, handles = view.table("seasonality"), []
    for index, period in enumerate(shown):
        curve, means = curves[curves["period"] == period], nodes[nodes["period"] == period]
        handles += axes.plot(curve["offset"], curve["value"], label=period, **canvas.style(index))
        dots: dict[str, Any] = canvas.marked(index) | {"linestyle": "none", "markersize": 2}
        (points,) = axes.plot(means["offset"], means["mean"], **dots)
    if len(shown) == 1:
        settings = view.results.study.seasonality
        handles[0].set_label(f"Seasonal curve ({settings.method})")
        points.set(label=f"{settings.bin_minutes:g}-minute means", color=canvas.BLACK, markersize=3)
        handles.append(points)
    axes.set_ylim(bottom=0)
    clock_axis(axes, view.table("days"), max(curves["offset"].max(), 60))
    canvas.legend(figure, handles, columns=5)
    return figure


def _calendar_order(period: str) -> list[str]:
    return [str(_WEEKDAYS.index(word)) if word in _WEEKDAYS else word for word in period.split()]
