"""Densities and distribution functions of the fitted families, for plots. Loads no numba."""

from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from acddist.arrays import Floats
from acddist.errors import check_choice

_SCIPY_NAMES = {
    "exponential": "expon",
    "weibull": "weibull_min",
    "gamma": "gamma",
    "genpareto": "genpareto",
}


def pdf(family: str, x: ArrayLike, shape: float, scale: float, location: float = 0) -> Floats:
    """Return the density at `x`: 0 outside the support. The exponential ignores `shape`."""
    return _evaluate("pdf", family, x, shape, scale, location)


def cdf(family: str, x: ArrayLike, shape: float, scale: float, location: float = 0) -> Floats:
    """Return the distribution function at `x`. The exponential ignores `shape`."""
    return _evaluate("cdf", family, x, shape, scale, location)


def _evaluate(
    curve: str, family: str, x: ArrayLike, shape: float, scale: float, location: float
) -> Floats:
    from scipy import stats  # slow to import

    check_choice("family", family, _SCIPY_NAMES)
    law: Any = getattr(stats, _SCIPY_NAMES[family])
    shapes = () if family == "exponential" else (shape,)
    # A shape below 1 has an infinite density at 0, and far tails underflow.
    with np.errstate(divide="ignore", over="ignore", under="ignore"):
        return np.asarray(getattr(law, curve)(x, *shapes, loc=location, scale=scale), np.float64)
