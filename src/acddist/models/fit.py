"""`fit_acd`: one model fitted to an array of durations."""

import math
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from acddist.arrays import Ints, as_durations
from acddist.errors import InputError, check_choice
from acddist.models.estimate import Estimate, estimate
from acddist.models.result import ACDFit
from acddist.models.sample import Sample
from acddist.models.spec import Spec


def fit_acd(
    w: Any,
    order: tuple[int, int] = (1, 1),
    dist: str = "exponential",
    model: str = "linear",
    days: Any = None,
    *,
    init: str = "mean",
) -> ACDFit:
    """Fit an autoregressive conditional duration model by maximum likelihood.

    Args:
        w: Positive durations in time order, in any unit. Time spans are read as seconds.
        order: (p, q), the number of lags of w and of ψ.
        dist: The law of the errors: "exponential", "weibull" or "gamma".
        model: The recursion for ψ: "linear".
        days: One label for each duration. The recursion restarts where the label changes.
        init: The value that ψ starts from each day: "mean", the mean of `w`.

    Returns:
        The fit, in the units of `w`. Check its `status`: a fit that failed holds NaN.
    """
    try:
        p, q = order
    except (TypeError, ValueError):
        raise InputError(f"order must be a pair (p, q) such as (1, 1), not {order!r}.") from None
    spec = Spec(model, p, q, dist)
    if init == "warmup":
        raise InputError('init="warmup" needs trade times. Run a study, or use init="mean".')
    check_choice("init", init, ["mean"])
    durations = as_durations(w, "w")
    n = len(durations)
    bounds = np.array([0, n], dtype=np.int64) if days is None else _day_bounds(days, w, n)
    with np.errstate(over="ignore"):
        scale = float(durations.mean()) if n else 1.0
    if not 1e-100 < scale < 1e100:
        raise InputError(f"The mean of w is {scale:.3g}. Convert it to a unit such as seconds.")
    sample = Sample(durations / scale, bounds, np.ones(len(bounds) - 1))
    (scaled,) = estimate(sample, [spec])
    return ACDFit(_in_units(scaled, scale), sample, scaled, scale)


def _day_bounds(days: Any, w: Any, n: int) -> Ints:
    if np.ndim(days) != 1 or len(days) != n:
        raise InputError(
            f"days has shape {np.shape(days)}, but w has {n:,} values. Give one label for each."
        )
    if isinstance(days, pd.Series) and isinstance(w, pd.Series) and not days.index.equals(w.index):
        raise InputError("days and w have different indexes. Take both from the same rows.")
    codes, labels = pd.factorize(days if isinstance(days, np.ndarray) else pd.Series(days))
    if n and codes.min() < 0:
        raise InputError(f"days has no label at position {codes.argmin()}. Label every duration.")
    firsts = np.flatnonzero(np.diff(codes, prepend=-1))
    if len(firsts) > len(labels):
        again = firsts[np.argmax(codes[firsts] != np.arange(len(firsts)))]
        raise InputError(
            f"Day {labels[codes[again]]} comes back at position {again}. Sort w and days by time."
        )
    if n > 1 and len(firsts) == n:
        raise InputError("Every label in days is different. Pass dates, not times.")
    return np.append(firsts, n).astype(np.int64)


def _in_units(scaled: Estimate, scale: float) -> Estimate:
    recursion = scaled.spec.recursion
    k = len(recursion.names)
    params, jacobian = scaled.params.copy(), np.eye(len(scaled.params))
    params[:k], jacobian[:k, :k] = recursion.rescale(params[:k], scale)
    return replace(
        scaled,
        params=params,
        cov=jacobian @ scaled.cov @ jacobian.T,
        cov_robust=jacobian @ scaled.cov_robust @ jacobian.T,
        loglik=scaled.loglik - scaled.n * math.log(scale),
    )
