"""Start values that respect fixed and non-negative parameters, and the level of the data."""

from dataclasses import replace
from functools import lru_cache
from typing import Any

import numpy as np

from acddist.models.acd.model import AcdModel
from acddist.models.acd.recursions.autoregression import Autoregression

_MOST_PERSISTENCE = 0.99
_SHRINKAGES = (1.0, 0.9, 0.75, 0.5, 0.25, 0.1, 0.0)


@lru_cache(1024)  # every day's search asks for the same few
def simpler(spec: AcdModel, **changes: Any) -> AcdModel:
    """A related model, with those of the fixed values that mean the same there."""
    other = replace(spec, fixed=(), **changes)
    if not spec.fixed:
        return other
    shared = other.param_names if other.dist == spec.dist else other.recursion.names
    return replace(other, fixed=tuple(pair for pair in spec.fixed if pair[0] in shared))


def with_fixed_law(spec: AcdModel, params: list[float]) -> list[float]:
    """The law's start values, adapted to those of them that are fixed."""
    fixed = {name: value for name, value in spec.fixed if name in spec.law.names}
    return spec.law.start_around(params, fixed) if fixed else params


def feasible_start(spec: AcdModel, start: list[float], mean: float) -> list[float]:
    """Move the recursion's start values inside the constraints, keeping ψ near `mean`."""
    if not (spec.fixed or spec.nonnegative):
        return start
    recursion, fixed, signed = spec.recursion, dict(spec.fixed), spec.nonnegative_names
    names = recursion.names
    values = [
        fixed.get(name, max(value, 0.0) if name in signed else value)
        for name, value in zip(names, start, strict=True)
    ]
    if values == start:
        return start
    lags = [at for at in range(1, 1 + spec.p + spec.q) if names[at] not in fixed]
    for shrinkage in _SHRINKAGES:
        moved = [value * shrinkage if at in lags else value for at, value in enumerate(values)]
        if recursion.admits(moved) and recursion.persistence(moved) <= _MOST_PERSISTENCE:
            values = moved
            break
    else:  # the fixed values alone are that persistent
        values = moved
    if "omega" not in fixed:
        level = _omega_for(spec, values, mean)
        values[0] = level if recursion.in_logs else max(level, (1 - _MOST_PERSISTENCE) * mean)
        return values
    # The level is then a matter of persistence, and ω is linear in each coefficient.
    for at in reversed(lags):
        here = _omega_for(spec, values, mean)
        moved = [value + (index == at) for index, value in enumerate(values)]
        if slope := _omega_for(spec, moved, mean) - here:
            moved[at] = values[at] + (values[0] - here) / slope
            if moved[at] >= 0 and recursion.admits(moved):
                return moved
    return values


def _omega_for(spec: AcdModel, params: list[float], mean: float) -> float:
    """The ω at which these α and β give durations of about this mean."""
    recursion = spec.recursion
    if not isinstance(recursion, Autoregression):
        return params[0]
    unit = np.array(params)
    unit[0] = recursion.resembling(*recursion.split(params))[0]
    return float(recursion.rescale(unit, mean)[0][0])
