"""Durations drawn from an ACD model."""

import math
import re
from typing import Any

import numpy as np

from acddist.arrays import Floats
from acddist.errors import InputError, check_choice
from acddist.models.arguments import as_count, as_generator, as_named_values
from acddist.models.implied import Process
from acddist.models.recursions.base import Past
from acddist.models.regressors import model_regressors
from acddist.models.spec import Spec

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
    spec = Spec(model, max(p, 1), q, dist, exog=columns, exog_form=exog_form)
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
