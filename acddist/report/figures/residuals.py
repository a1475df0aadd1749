"""The residuals of a pooled ACD fit."""

import math
from typing import Any

import numpy as np
from matplotlib.figure import Figure

from acddist.report.figures import canvas
from acddist.report.figures.correlograms import zero_line
from acddist.report.figures.names import MODEL_KEYS, law_name, level_name, model_name
from acddist.report.figures.view import (
    TOO_FEW,
    FigureData,
    NothingToShow,
    leading_fit,
    matching,
    some,
)

_SHARE_SHOWN = 0.999


def residual_correlogram(view: FigureData) -> Figure:
    keys, n = best_fit(view)
    rows = view.rows("residual_correlogram", **keys)
    figure, axes = canvas.single(
        fit_heading(view, keys), "Lag (residuals)", "Autocorrelation", keys=1
    )
    bound = 1.96 / math.sqrt(n)
    band = axes.axhspan(-bound, bound, color=canvas.PALE, alpha=0.5, linewidth=0)
    band.set_label("95% band for independent residuals")
    axes.vlines(rows["lag"], 0, rows["acf"], color=canvas.BLUE, linewidth=2)
    zero_line(axes)
    axes.set_xlim(0, rows["lag"].max() + 1)
    canvas.legend(figure, [band])
    return figure


def residual_histogram(view: FigureData) -> Figure:
    keys, _ = best_fit(view)
    bins = view.rows("residual_histogram", **keys)
    shares = (bins["count"] / bins["count"].sum()).to_numpy()
    shown = min(int(np.searchsorted(shares.cumsum(), _SHARE_SHOWN)) + 1, len(bins) - 1)
    edges = bins["lower"].to_numpy()[: shown + 1]
    heights = shares[:shown] / np.diff(edges)
    figure, axes = canvas.single(fit_heading(view, keys), "Residual (no unit)", "Density", keys=1)
    beyond = shares[shown:].sum()
    label = f"Residuals ({100 * beyond:.2g}% lie beyond {edges[-1]:g})" if beyond else "Residuals"
    handles: list[Any] = [axes.stairs(heights, edges, fill=True, color=canvas.PALE, label=label)]
    fitted = (bins["expected"] / bins["count"].sum()).to_numpy()[:shown] / np.diff(edges)
    handles += axes.plot(
        (edges[:-1] + edges[1:]) / 2,
        fitted,
        label=f"Fitted {law_name(keys['dist'])}, mean 1",
        **canvas.style(canvas.law_index(keys["dist"])),
    )
    axes.set(xlim=(0, edges[-1]), ylim=(0, 1.08 * max(heights.max(), fitted.max()) or 1))
    canvas.legend(figure, handles)
    return figure


def best_fit(view: FigureData) -> tuple[dict[str, Any], int]:
    """The keys and size of the leading fit among those chosen."""
    if "pooled" not in view.results.study.acd.scopes:
        raise NothingToShow("The study made no pooled ACD fits.")
    fits = matching(view.table("acd_fits"), {"scope": "pooled"})
    fits = view.chosen(some(fits.dropna(subset="bic"), TOO_FEW))
    best = leading_fit(fits)
    return {key: best[key] for key in MODEL_KEYS}, best["n"]


def fit_heading(view: FigureData, keys: dict[str, Any]) -> str:
    return view.heading(level_name(keys["T"]), model_name(keys))
