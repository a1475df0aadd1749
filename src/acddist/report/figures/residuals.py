"""The residuals of a pooled ACD fit."""

import math
from typing import Any

import numpy as np
from matplotlib.figure import Figure

from acddist.report.figures import canvas
from acddist.report.figures.correlograms import zero_line
from acddist.report.figures.names import MODEL_KEYS, law_name, level_name, model_name
from acddist.report.figures.view import TOO_FEW, NothingToShow, View, matching, some, usual_level
from acddist.stats.curves import pdf

# The scale that gives each law a mean of 1, from its shape.
_UNIT_MEAN_SCALES = {
    "exponential": lambda shape: 1.0,
    "weibull": lambda shape: math.exp(-math.lgamma(1 + 1 / shape)),
    "gamma": lambda shape: 1 / shape,
}
_SHARE_SHOWN = 0.999


def residual_correlogram(view: View) -> Figure:
    keys, n = _best_fit(view)
    rows = view.rows("residual_correlogram", **keys)
    figure, axes = canvas.single(_heading(view, keys), "Lag (residuals)", "Autocorrelation", keys=1)
    bound = 1.96 / math.sqrt(n)
    band = axes.axhspan(-bound, bound, color=canvas.PALE, alpha=0.5, linewidth=0)
    band.set_label("95% band for independent residuals")
    axes.vlines(rows["lag"], 0, rows["acf"], color=canvas.BLUE, linewidth=2)
    zero_line(axes)
    axes.set_xlim(0, rows["lag"].max() + 1)
    canvas.legend(figure, [band])
    return figure


def residual_histogram(view: View) -> Figure:
    keys, _ = _best_fit(view)
    bins = view.rows("residual_histogram", **keys)
    shares = (bins["count"] / bins["count"].sum()).to_numpy()
    shown = min(int(np.searchsorted(shares.cumsum(), _SHARE_SHOWN)) + 1, len(bins) - 1)
    edges = bins["lower"].to_numpy()[: shown + 1]
    heights = shares[:shown] / np.diff(edges)
    figure, axes = canvas.single(_heading(view, keys), "Residual (no unit)", "Density", keys=1)
    beyond = shares[shown:].sum()
    label = f"Residuals ({100 * beyond:.2g}% lie beyond {edges[-1]:g})" if beyond else "Residuals"
    handles: list[Any] = [axes.stairs(heights, edges, fill=True, color=canvas.PALE, label=label)]
    top = heights.max()
    if (law := keys["dist"]) in _UNIT_MEAN_SCALES:
        estimates = view.rows("acd_params", scope="pooled", **keys).set_index("param")["estimate"]
        shape = estimates.get("shape", 1.0)
        x = np.linspace(edges[1] / 10, edges[-1], 300)
        density = pdf(law, x, shape, _UNIT_MEAN_SCALES[law](shape))
        look = canvas.style(canvas.law_index(law))
        handles += axes.plot(x, density, label=f"Fitted {law_name(law)}, mean 1", **look)
        top = max(top, density[x > edges[1]].max(initial=0))  # a shape below 1 has a pole at 0
    axes.set(xlim=(0, edges[-1]), ylim=(0, 1.08 * top or 1))
    canvas.legend(figure, handles)
    return figure


def _best_fit(view: View) -> tuple[dict[str, Any], int]:
    """The keys and size of the fit with the lowest BIC among those chosen."""
    if "pooled" not in view.results.study.acd.scopes:
        raise NothingToShow("The study made no pooled ACD fits.")
    fits = matching(view.table("acd_fits"), {"scope": "pooled"})
    fits = view.chosen(some(fits.dropna(subset="bic"), TOO_FEW))
    fits = matching(fits, {"T": usual_level(fits.drop_duplicates("T"))})
    best = fits.loc[fits["bic"].idxmin()]
    return {key: best[key] for key in MODEL_KEYS}, best["n"]


def _heading(view: View, keys: dict[str, Any]) -> str:
    return view.heading(level_name(keys["T"]), model_name(keys))
