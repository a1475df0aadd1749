"""Densities and distribution functions of the fitted families, for plots.

Loads neither numba nor scipy.stats, each of which takes longer to import than a figure to draw.
"""

from collections.abc import Callable

import numpy as np
from numpy.typing import ArrayLike
from scipy.special import gammainc, gammaln, xlogy

from acddist.arrays import Floats
from acddist.errors import check_choice

Curves = tuple[Floats, Floats]  # density and distribution function, at z ≥ 0 and scale 1


def pdf(family: str, x: ArrayLike, shape: float, scale: float, location: float = 0) -> Floats:
    """Return the density at `x`: 0 outside the support. The exponential ignores `shape`."""
    return _evaluate(family, x, shape, scale, location)[0] / scale


def cdf(family: str, x: ArrayLike, shape: float, scale: float, location: float = 0) -> Floats:
    """Return the distribution function at `x`. The exponential ignores `shape`."""
    return _evaluate(family, x, shape, scale, location)[1]


def _evaluate(family: str, x: ArrayLike, shape: float, scale: float, location: float) -> Curves:
    check_choice("family", family, _FAMILIES)
    z = (np.asarray(x, np.float64) - location) / scale
    # A shape below 1 has an infinite density at 0, and far tails underflow.
    with np.errstate(all="ignore"):
        density, below = _FAMILIES[family](np.maximum(z, 0), shape)
    return np.where(z < 0, 0.0, density), below


def _exponential(z: Floats, _: float) -> Curves:
    return np.exp(-z), -np.expm1(-z)


def _weibull(z: Floats, shape: float) -> Curves:
    return shape * np.exp(xlogy(shape - 1, z) - z**shape), -np.expm1(-(z**shape))


def _gamma(z: Floats, shape: float) -> Curves:
    return np.exp(xlogy(shape - 1, z) - z - gammaln(shape)), gammainc(shape, z)


def _genpareto(z: Floats, shape: float) -> Curves:
    if shape == 0:
        return _exponential(z, shape)
    inside = shape * z > -1
    hazard = np.where(inside, np.log1p(shape * z) / shape, np.inf)  # cumulative
    return np.where(inside, np.exp(-(1 + shape) * hazard), 0.0), -np.expm1(-hazard)


_FAMILIES: dict[str, Callable[[Floats, float], Curves]] = {
    "exponential": _exponential,
    "weibull": _weibull,
    "gamma": _gamma,
    "genpareto": _genpareto,
}
