"""Distribution functions of the fitted families, for plots.

Loads neither numba nor scipy.stats, each of which takes longer to import than a figure to draw.
"""

from collections.abc import Callable

import numpy as np
from numpy.typing import ArrayLike
from scipy.special import gammainc

from acddist.arrays import Floats


def cdf(family: str, x: ArrayLike, shape: float, scale: float, location: float = 0) -> Floats:
    """Return the distribution function at `x`. The exponential ignores `shape`."""
    z = np.maximum(np.asarray(x, np.float64) - location, 0) / scale
    with np.errstate(all="ignore"):  # far tails overflow, harmlessly
        return _STANDARD[family](z, shape)


def _genpareto(z: Floats, shape: float) -> Floats:
    if shape == 0:
        return -np.expm1(-z)
    return np.where(shape * z > -1, -np.expm1(-np.log1p(shape * z) / shape), 1.0)


_STANDARD: dict[str, Callable[[Floats, float], Floats]] = {
    "exponential": lambda z, _: -np.expm1(-z),
    "weibull": lambda z, shape: -np.expm1(-(z**shape)),
    "gamma": lambda z, shape: gammainc(shape, z),
    "genpareto": _genpareto,
}
