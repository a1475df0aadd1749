"""Exponential errors: f(ε) = exp(−ε)."""

from acddist.arrays import Floats
from acddist.jit import kernel
from acddist.models.laws.base import Residuals
from acddist.models.laws.gamma_power import GammaPower


@kernel(fastmath={"reassoc", "contract"}, _nrt=False)
def _fill(w: Floats, psi: Floats, constants: Floats, rows: Floats, hessian: Floats) -> float:
    total = 0.0
    for i in range(len(w)):
        error = w[i] / psi[i]
        total -= error
        rows[0, i] = error - 1.0
        rows[1, i] = -error
    return total


class Exponential(GammaPower):
    parents = ()
    fill = staticmethod(_fill)

    def start(self, residuals: Residuals) -> list[float]:
        return []

    def shape_and_power(self, params: list[float]) -> tuple[float, float]:
        return 1.0, 1.0
