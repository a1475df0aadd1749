"""The calendar of daily verdicts: a row for each month, a cell for each day."""

import numpy as np
import pandas as pd
from matplotlib.figure import Figure
from matplotlib.patches import Patch, PathPatch
from matplotlib.path import Path

from acddist.report import words
from acddist.report.figures import canvas
from acddist.report.figures.view import (
    TOO_FEW_A_DAY,
    FigureData,
    like_first,
    matching,
    some,
    usual_level,
)

_COLOURS = {"Passes": canvas.BLUE, "Rejected": canvas.ORANGE, "Not tested": canvas.PALE}
_CELL = 0.43 * np.array([(-1, -1), (1, -1), (1, 1), (-1, 1), (-1, -1)])
_MONTH_INCHES, _MOST_INCHES = 0.16, 5.5
_MOST_NAMED_MONTHS = 24


def daily_verdicts(view: FigureData) -> Figure:
    tests = view.table("within_day")
    tested = view.chosen(some(matching(tests, {"status": "ok"}), TOO_FEW_A_DAY))
    tested = like_first(tested, "series")
    level, series = usual_level(tested), tested["series"].iloc[0]
    tests = view.chosen(matching(tests, {"T": level, "series": series}))
    months = tests["date"].to_numpy().astype("datetime64[M]")
    span = pd.DatetimeIndex(np.arange(months.min(), months.max() + 1))
    passed = tests["passed"]
    cells = pd.DataFrame(
        {
            "day": tests["date"].dt.day,
            "month": (months - months.min()).astype(int),
            "verdict": np.where(passed.isna(), 2, np.where(passed.fillna(False), 0, 1)),
        }
    )
    families = list(tests["family"].unique())
    figure, panels = canvas.abreast(
        view.heading(f"{series} durations", words.at_level(level)),
        [words.family(family) for family in families],
        "Day of the month",
        "",
        keys=1,
        height=min(_MONTH_INCHES * len(span), _MOST_INCHES),
        same_y=True,
    )
    for axes, family in zip(panels, families, strict=True):
        for verdict, rows in cells[tests["family"] == family].groupby("verdict"):
            label, colour = list(_COLOURS.items())[verdict]
            corners = rows[["day", "month"]].to_numpy()[:, None, :] + _CELL
            # One path for all cells; add_patch would walk it to find its limits.
            path = Path.make_compound_path_from_polys(corners[:, :4])
            axes.add_artist(PathPatch(path, facecolor=colour, linewidth=0, label=label, snap=False))
        axes.set(xlim=(0.3, 31.7), ylim=(len(span) - 0.4, -0.6))
        canvas.fix_ticks(axes.xaxis, [1, 10, 20, 30])
        axes.spines["left"].set_visible(False)
    if len(span) <= _MOST_NAMED_MONTHS:
        canvas.fix_ticks(panels[0].yaxis, range(len(span)), span.strftime("%b %Y"))
    else:
        januaries = np.flatnonzero(span.month == 1)
        canvas.fix_ticks(panels[0].yaxis, januaries, span[januaries].strftime("%b %Y"))
    canvas.legend(figure, [Patch(color=colour, label=label) for label, colour in _COLOURS.items()])
    return figure
