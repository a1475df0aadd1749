"""`fit_acd`: one model fitted to an array of durations."""

import math
from dataclasses import replace
from typing import Any

import numpy as np

from acddist.arrays import as_durations
from acddist.errors import InputError, check_choice
from acddist.models.acd.model import AcdModel
from acddist.models.arguments import (
    as_flag,
    as_named_values,
    as_regressors,
    column_names,
    day_bounds,
    index_of,
    refuse_collinear,
)
from acddist.models.estimation.estimate import Estimate, estimate
from acddist.models.result import ACDFit
from acddist.models.sample import Sample


def fit_acd(
    w: Any,
    order: tuple[int, int] = (1, 1),
    dist: str = "exponential",
    model: str = "linear",
    days: Any = None,
    exog: Any = None,
    *,
    exog_form: str = "dynamic",
    fixed: Any = None,
    nonnegative: bool = False,
    init: str = "mean",
    presample: bool = True,
) -> ACDFit:
    """Fit an autoregressive conditional duration model by maximum likelihood.

    Args:
        w: Positive durations in time order, in any unit. Time spans are read as seconds.
        order: (p, q), the number of lags of w and of ψ.
        dist: The law of the errors: "exponential", "weibull", "gamma", "gengamma" or "burr".
        model: The recursion for ψ: "linear", "log1" or "log2".
        days: One label for each duration. The recursion restarts where the label changes.
        exog: Regressors, a column each. Row i enters ψᵢ as given, so lag them yourself.
        exog_form: How they enter: "dynamic", "static" or "scale".
        fixed: Values to hold, by parameter name and in the units of `w`.
        nonnegative: Whether to keep the recursion's coefficients from going below zero.
        init: The value that ψ starts from each day: "mean", the mean of `w`.
        presample: Whether the durations and ψ before a day's first equal that start value. False
            is ACDm's way, which holds the first max(p, q) values of ψ at it.

    Returns:
        The fit, in the units of `w`. Check its `status`: a fit that failed holds NaN.
    """
    try:
        p, q = order
    except (TypeError, ValueError):
        raise InputError(f"order must be a pair (p, q) such as (1, 1), not {order!r}.") from None
    if init == "warmup":
        raise InputError('init="warmup" needs trade times. Run a study, or use init="mean".')
    check_choice("init", init, ["mean"])
    nonnegative, presample = as_flag(nonnegative, "nonnegative"), as_flag(presample, "presample")
    durations = as_durations(w, "w")
    n = len(durations)
    bounds = day_bounds(days, w, n)
    rows, columns = None, column_names(exog)
    if exog is not None:
        rows = as_regressors(exog, w, n, "exog")
        refuse_collinear(rows, list(columns) or [f"exog{k + 1}" for k in range(len(rows))])
    count = 0 if rows is None else len(rows)
    spec = AcdModel(model, p, q, dist, count, exog_form, nonnegative, presample=presample)
    with np.errstate(over="ignore"):
        mean = float(durations.mean()) if n else 1.0
    if not 1e-100 < mean < 1e100:
        raise InputError(f"The mean of w is {mean:.3g}. Convert it to a unit such as seconds.")
    scale, sample_spec = mean, spec
    if fixed is not None:
        spec = replace(spec, fixed=tuple(as_named_values(fixed, "fixed").items()))
        scale, sample_spec = _scaled_spec(spec, mean)
    sample = Sample(durations / scale, bounds, np.full(len(bounds) - 1, mean / scale), rows)
    (scaled,) = estimate(sample, [sample_spec])
    return ACDFit(_in_units(scaled, spec, scale), sample, scaled, scale, columns, index_of(w))


def _scaled_spec(spec: AcdModel, mean: float) -> tuple[float, AcdModel]:
    """The scale to divide the durations by, and the fixed values that then hold.

    A change of units moves a log model's ω by an amount that depends on its α and β. Unless those
    are fixed too, a fixed ω is fixed in the user's units alone, so the fit keeps to those.
    """
    fixed, names = dict(spec.fixed), spec.recursion.names
    held = np.array([name in fixed for name in names])
    params, jacobian = spec.recursion.rescale(
        np.array([fixed.get(name, 0.0) for name in names]), 1 / mean
    )
    if jacobian[held][:, ~held].any():
        return 1.0, spec
    moved = dict(zip(names, params.tolist(), strict=True))
    return mean, replace(spec, fixed=tuple((k, moved.get(k, v)) for k, v in spec.fixed))


def _in_units(scaled: Estimate, spec: AcdModel, scale: float) -> Estimate:
    k = len(spec.recursion.names)
    params, jacobian = scaled.params.copy(), np.eye(len(scaled.params))
    params[:k], jacobian[:k, :k] = spec.recursion.rescale(params[:k], scale)
    if math.isfinite(scaled.loglik):
        for name, value in spec.fixed:  # as given, without the rounding of the round trip
            params[spec.param_names.index(name)] = value
    return replace(
        scaled,
        spec=spec,
        params=params,
        cov=jacobian @ scaled.cov @ jacobian.T,
        cov_robust=jacobian @ scaled.cov_robust @ jacobian.T,
        loglik=scaled.loglik - scaled.n * math.log(scale),
    )
