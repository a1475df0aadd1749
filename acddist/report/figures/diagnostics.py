"""A pooled fit's residuals against its error law (§2.2.2)."""

import numpy as np
import pandas as pd
from matplotlib.figure import Figure

from acddist.report.figures import canvas
from acddist.report.figures.names import law_name
from acddist.report.figures.residuals import best_fit, fit_heading
from acddist.report.figures.view import FigureData, some

_TOO_FEW = "Too few residuals to compare with the error law."


def residual_qq(view: FigureData) -> Figure:
    rows, heading, law = _rows(view, "residual_qq", "empirical")
    figure, axes = canvas.single(
        heading, f"Quantile of the fitted {law} (no unit)", "Quantile of the residuals"
    )
    both = rows[["fitted", "empirical"]].to_numpy(float)
    low, high = both[both > 0].min(), both.max()
    axes.plot([low, high], [low, high], color=canvas.GREY, linewidth=0.8)
    axes.plot(rows["fitted"], rows["empirical"], "o", color=canvas.BLUE, markersize=2.5)
    for which in "xy":
        canvas.log_scale(axes, which, low / 1.2, high * 1.2)
    return figure


def residual_hazard(view: FigureData) -> Figure:
    rows, heading, law = _rows(view, "residual_hazard", "empirical")
    figure, axes = canvas.single(heading, "Residual (no unit)", "Hazard", keys=1)
    middles = (rows["lower"] + rows["upper"]) / 2
    handles = axes.plot(
        middles, rows["empirical"], "o", color=canvas.BLUE, markersize=2.5, label="Residuals"
    )
    handles += axes.plot(middles, rows["fitted"], label=f"Fitted {law}", **canvas.style(1))
    axes.set(xlim=(0, None), ylim=(0, None))
    canvas.legend(figure, handles)
    return figure


def residual_pit(view: FigureData) -> Figure:
    rows, heading, _ = _rows(view, "residual_pit", "expected")
    figure, axes = canvas.single(
        heading, "Probability integral transform", "Count / expected", keys=1
    )
    edges = np.append(rows["lower"], rows["upper"].iloc[-1])
    expected = rows["expected"].mean()
    spread = 1.96 * np.sqrt((1 - 1 / len(rows)) / expected)
    band = axes.axhspan(1 - spread, 1 + spread, color=canvas.PALE, linewidth=0)
    band.set_label("95% band for a bin, if the law holds")
    steps = axes.stairs(
        rows["count"] / rows["expected"], edges, baseline=None, label="Residuals", color=canvas.BLUE
    )
    axes.set(xlim=(0, 1), ylim=(0, None))
    canvas.legend(figure, [steps, band])
    return figure


def _rows(view: FigureData, table: str, needed: str) -> tuple[pd.DataFrame, str, str]:
    keys, _ = best_fit(view)
    rows = view.rows(table, _TOO_FEW, **keys)
    rows = some(rows[np.isfinite(rows[needed].to_numpy(float))], _TOO_FEW)
    return rows, fit_heading(view, keys), law_name(keys["dist"])
