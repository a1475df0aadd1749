"""Means and quantiles of the durations that follow a sample."""

import math
import re
from typing import Any

import numpy as np

from acddist.arrays import Floats, as_finite
from acddist.errors import InputError, check_choice
from acddist.models.acd.model import AcdModel
from acddist.models.acd.moments import Process
from acddist.models.acd.recursions.base import Past
from acddist.models.acd.shocks import Error
from acddist.models.arguments import as_count, as_generator, as_named_values, model_regressors
from acddist.models.sample import Sample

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


_FORGOTTEN = 1e-6  # the share of the start value that the default burn-in leaves
_BURN_RANGE = (100, 1_000_000)


def simulate_acd(
    params: Any,
    n: int,
    *,
    model: str = "linear",
    dist: str = "exponential",
    exog: Any = None,
    exog_form: str = "dynamic",
    seed: Any = None,
    burn: int | None = None,
) -> Floats:
    """Draw `n` durations from a stationary ACD model.

    Args:
        params: Values by name, as in a fit's `params`. The names give the order.
        n: How many durations to return.
        model, dist, exog_form: As in `fit_acd`.
        exog: `n` rows of regressors, with a column for each of exog1, exog2, ….
        seed: A whole number or a NumPy Generator. By default each call differs.
        burn: How many draws to discard first. By default, enough to forget the start.
    """
    values = as_named_values(params, "params")
    p, q, columns = (
        sum(bool(re.fullmatch(rf"{stem}\d+", name)) for name in values)
        for stem in ("alpha", "beta", "exog")
    )
    spec = AcdModel(model, max(p, 1), q, dist, exog=columns, exog_form=exog_form)
    for name in spec.param_names:
        if name not in values:
            raise InputError(f"params has no {name}. Give {', '.join(spec.param_names)}.")
    for name in values:
        check_choice(f"parameter of a {model} model with {dist} errors:", name, spec.param_names)
    process = Process(spec, np.array([values[name] for name in spec.param_names]))
    n = as_count(n, "n")
    return draw(process, n, model_regressors(exog, columns, (), n), seed, burn)


def draw(process: Process, n: int, exog: Floats | None, seed: Any, burn: int | None) -> Floats:
    """During the burn-in the regressors stay at their means."""
    spec, law_params = process.spec, process.law_params
    if not spec.law.admits(law_params):
        given = ", ".join(f"{k}={v:g}" for k, v in zip(spec.law.names, law_params, strict=True))
        raise InputError(
            f"No {spec.dist} law of mean 1 has {given}. Use positive values that leave it a mean."
        )
    if not process.stationary:
        persistence = process.autoregression.sum()
        raise InputError(
            f"The model is explosive (persistence {persistence:.6g}), so it has no state to "
            "simulate from. Use smaller alpha or beta, or remove the trend and refit."
        )
    burn = _burn_in(process) if burn is None else as_count(burn, "burn", least=0)
    lags, shift, before = max(spec.p, spec.q), 0.0, None
    if exog is not None:
        means = exog.mean(axis=1, keepdims=True)
        shift = float(process.recursion_params[-spec.exog :] @ means[:, 0])
        before, exog = means.repeat(lags, axis=1), np.hstack([means.repeat(burn, axis=1), exog])
    start = np.full(lags, _typical_psi(process, shift))
    errors = spec.law.draw(as_generator(seed), (1, burn + n), law_params)
    psi = spec.recursion.extend(process.recursion_params, Past(start, start, before), errors, exog)
    refuse_infeasible(psi, "the simulation")
    return psi[0, burn:] * errors[0, burn:]  # type: ignore[no-any-return]


def refuse_infeasible(psi: Floats, where: str) -> None:
    if not (psi.min() > 0 and psi.max() < math.inf):
        raise InputError(
            f"These parameters take ψ to zero, below or to infinity in {where}. "
            "Check the persistence; keep a linear model's terms positive, or use a log model."
        )


def _typical_psi(process: Process, shift: float) -> float:
    """Where ψ settles while γ′ξ stays at `shift`."""
    spec, level = process.spec, process.level
    if spec.exog_form != "scale":
        _, beta = spec.recursion.split(process.params.tolist())
        passed_on = 1 - sum(beta) if spec.exog_form == "static" else 1.0
        level, shift = level + shift * passed_on / (1 - process.autoregression.sum()), 0.0
    with np.errstate(over="ignore", invalid="ignore"):
        return float(np.exp(level + shift) if spec.recursion.in_logs else level * np.exp(shift))


def _burn_in(process: Process) -> int:
    decay = np.abs(np.roots(np.append(1.0, -process.autoregression))).max()
    steps = math.log(_FORGOTTEN) / math.log(np.clip(decay, 0.5, 1 - 1e-12))
    return int(np.clip(steps, *_BURN_RANGE))
