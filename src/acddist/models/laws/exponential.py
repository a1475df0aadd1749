"""Exponential errors: f(ε) = exp(−ε)."""

from acddist.arrays import Floats
from acddist.jit import kernel
from acddist.models.laws.base import Law


@kernel(fastmath={"reassoc", "contract"}, _nrt=False)
def _fill(w: Floats, psi: Floats, constants: Floats, rows: Floats, hessian: Floats) -> float:
    total = 0.0
    for i in range(len(w)):
        error = w[i] / psi[i]
        total -= error
        rows[0, i] = error - 1.0
        rows[1, i] = -error
    return total


EXPONENTIAL = Law(
    names=(), fill=_fill, constants=lambda _: [], start=lambda _: [], admits=lambda _: True
)
