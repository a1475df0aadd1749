"""Lognormal errors of mean 1 (Allen et al. 2008): ln ε has mean −σ²/2 and variance σ²."""

import math

import numpy as np
from numpy.typing import ArrayLike
from scipy.special import log_ndtr, ndtri

from acddist.arrays import Floats
from acddist.jit import kernel
from acddist.kernels.sums import row_dot, row_sum
from acddist.kernels.vecmath import log
from acddist.models.laws.base import Law, Residuals

_LOG_ROOT_2PI = math.log(2 * math.pi) / 2


@kernel(fastmath={"contract"}, _nrt=False)
def _fill(w: Floats, psi: Floats, constants: Floats, rows: Floats, hessian: Floats) -> float:
    sigma, n = constants[0], len(w)
    precision = 1.0 / (sigma * sigma)
    for i in range(n):
        rows[0, i] = log(w[i] / psi[i])
    logs, squares = row_sum(rows[0], n), row_dot(rows[0], rows[0], n) * precision
    for i in range(n):
        x = rows[0, i]
        rows[0, i], rows[1, i] = x * precision + 0.5, -precision
        rows[2, i] = (x * x * precision - 1.0) / sigma - sigma / 4
        rows[3, i] = -2.0 * x * precision / sigma
    hessian[0, 0] += (n - 3.0 * squares) * precision - n / 4
    return -squares / 2 - 1.5 * logs - n * (sigma * sigma / 8 + math.log(sigma) + _LOG_ROOT_2PI)


class Lognormal(Law):
    names = ("sigma",)
    fill = staticmethod(_fill)

    def start(self, residuals: Residuals) -> list[float]:
        return [math.sqrt(residuals.log_variance)]

    @np.errstate(divide="ignore", invalid="ignore")
    def logpdf(self, x: ArrayLike, params: list[float]) -> Floats:
        logs = -(_standard(x, *params) ** 2) / 2 - np.log(x) - math.log(params[0]) - _LOG_ROOT_2PI
        return np.where(np.equal(x, 0), -np.inf, logs)[()]

    def logsf(self, x: ArrayLike, params: list[float]) -> Floats:
        return log_ndtr(-_standard(x, *params))

    def quantile(self, u: ArrayLike, params: list[float]) -> Floats:
        return np.exp(params[0] * (ndtri(u) - params[0] / 2))

    @np.errstate(over="ignore")
    def moment(self, order: float, params: list[float]) -> float:
        return float(np.exp(order * (order - 1) * params[0] ** 2 / 2))

    def log_mean(self, params: list[float]) -> float:
        return -(params[0] ** 2) / 2


@np.errstate(divide="ignore")
def _standard(x: ArrayLike, sigma: float) -> Floats:
    return np.log(x, dtype=np.float64) / sigma + sigma / 2
