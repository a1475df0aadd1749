"""Means and quantiles of the durations that follow a sample."""

from typing import Any

import numpy as np

from acddist.arrays import Floats, as_finite
from acddist.errors import InputError
from acddist.models.arguments import as_count, as_generator
from acddist.models.implied import Process
from acddist.models.recursions.base import Past
from acddist.models.sample import Sample
from acddist.models.shocks import Error
from acddist.models.simulation import refuse_infeasible

_RAREST = 1e-6  # the tail of the errors that is left out where it makes a mean infinite
_MOST_DRAWS = 50_000_000  # 400 MB an array


def past_of(process: Process, sample: Sample, psi: Floats) -> Past:
    """The last day's end, after as many presample values as it takes."""
    lags, given = max(process.spec.p, process.spec.q), process.spec.recursion.given
    first = sample.bounds[-2]
    if sample.n - first < given:
        raise InputError(
            f"A forecast needs {given} durations on the last day. "
            "Forecast from fit.apply(w), without days, to carry on from the day before."
        )
    wanted = np.arange(sample.n - lags, sample.n)
    at = np.maximum(wanted, first)
    w = np.where(wanted < first, sample.starts[-1], sample.w[at])
    return Past(w, psi[at], None if sample.exog is None else sample.exog[:, at])


def means(process: Process, past: Past, h: int, exog: Floats | None) -> Floats:
    """E w at steps 1 … h."""
    spec = process.spec
    path = spec.recursion.extend(process.recursion_params, past, np.ones((1, h)), exog)[0]
    refuse_infeasible(path, "the forecast")
    if h == 1 or (shock := process.shock) is None:
        return path  # type: ignore[no-any-return]
    # ln ψ is linear in the shocks to come, so each multiplies the path of unit errors by its
    # own E exp(θ (g − g(1))).
    weights = process.weights(h - 1)
    if not np.isfinite(weights).all():
        raise InputError(f"The model is explosive, and overflows within {h:,} steps. Lower h.")
    if isinstance(shock, Error) and shock.cumulant(weights.max()) == np.inf:
        cap = float(spec.law.quantile(1 - _RAREST, process.law_params))
        shock = Error(spec.law, process.law_params, cap)
    factors = shock.cumulants(weights) + weights * (shock.mean - shock.at_one)
    with np.errstate(over="ignore"):
        return path * np.exp(np.append(0.0, np.cumsum(factors)))  # type: ignore[no-any-return]


def as_levels(quantiles: Any) -> Floats:
    levels = as_finite(np.atleast_1d(quantiles), "quantiles")
    if not (len(levels) and levels.min() > 0 and levels.max() < 1):
        raise InputError(f"quantiles must lie between 0 and 1, such as 0.95, not {quantiles!r}.")
    return levels


def quantiles(
    process: Process, past: Past, h: int, exog: Floats | None, levels: Floats, seed: Any, paths: int
) -> Floats:
    """A row for each step: exact at the first, and from simulated paths after it."""
    law, rng, paths = process.spec.law, as_generator(seed), as_count(paths, "paths")
    if paths * h > _MOST_DRAWS:
        raise InputError(f"{paths:,} paths of {h:,} steps are too many. Lower paths or h.")
    errors = law.draw(rng, (paths if h > 1 else 1, h), process.law_params)
    psi = process.spec.recursion.extend(process.recursion_params, past, errors, exog)
    refuse_infeasible(psi, "the forecast")
    errors *= psi
    table = np.quantile(errors, levels, axis=0, overwrite_input=True).T
    table[0] = psi[0, 0] * law.quantile(levels, process.law_params)
    return table
