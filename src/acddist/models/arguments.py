"""Checks of what users pass to `fit_acd`, to a fit and to `simulate_acd`."""

import math
from collections.abc import Mapping
from datetime import timedelta
from numbers import Integral, Real
from typing import Any

import numpy as np
import pandas as pd

from acddist.arrays import Floats, Ints, as_finite
from acddist.errors import InputError


def as_count(value: Any, name: str, least: int = 1) -> int:
    if isinstance(value, bool) or not isinstance(value, Integral) or int(value) < least:
        raise InputError(f"{name} must be a whole number of at least {least}, not {value!r}.")
    return int(value)


def as_flag(value: Any, name: str) -> bool:
    if value not in (True, False):
        raise InputError(f"{name} must be True or False, not {value!r}.")
    return bool(value)


def as_generator(seed: Any) -> np.random.Generator:
    try:
        return np.random.default_rng(seed)
    except (TypeError, ValueError):
        raise InputError(f"seed must be a whole number ≥ 0 or a Generator, not {seed!r}.") from None


def as_named_values(values: Any, name: str) -> dict[str, float]:
    if not isinstance(values, Mapping | pd.Series):
        raise InputError(f"{name} must map names to values, such as {{'alpha1': 0.1}}.")
    for key, value in values.items():
        if not (isinstance(value, Real) and math.isfinite(value)):
            raise InputError(f"{name} gives {key} the value {value!r}. Use a finite number.")
    named = {str(key): float(value) for key, value in values.items()}
    if len(named) < len(values):
        raise InputError(f"{name} repeats a name. Give each parameter once.")
    return named


def day_bounds(days: Any, w: Any, n: int) -> Ints:
    """Where each day starts, and then n."""
    if days is None:
        return np.array([0, n], dtype=np.int64)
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


def as_times(values: Any, name: str) -> Floats:
    """A number or a vector, of zero or more; time spans become seconds."""
    if isinstance(values, timedelta):
        values = pd.Timedelta(values).to_timedelta64()
    times = as_finite(np.atleast_1d(values), name)
    if (times < 0).any():
        raise InputError(f"{name} has negative values. Count from the last event.")
    return times if np.ndim(values) else times.reshape(())
