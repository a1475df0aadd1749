"""What a law of the unit-mean errors ε = w / ψ must provide."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import NamedTuple

from acddist.arrays import Floats

_SHAPE_RANGE = (1e-3, 1e6)


class Residuals(NamedTuple):
    """Averages over the residuals of a simpler fit."""

    mean: float
    log_mean: float
    log_variance: float


@dataclass(frozen=True)
class Law:
    """An error law. `params` are always the law's own, in `names` order.

    `fill(w, psi, constants, rows, hessian)` is a kernel that returns Σ ln f(ε) over a block.
    With l = ln f(ε) − ln ψ and u = ln ψ, it writes the rows ∂l/∂u and ∂²l/∂u², then ∂l/∂θ and
    ∂²l/∂u∂θ for each parameter θ in turn, and adds Σ ∂²l/∂θ∂θ′ to `hessian`.
    """

    names: tuple[str, ...]
    fill: Callable[[Floats, Floats, Floats, Floats, Floats], float]
    constants: Callable[[list[float]], list[float]]  # what `fill` needs of the parameters
    start: Callable[[Residuals], list[float]]
    admits: Callable[[list[float]], bool]
    # True if the estimates of ω, α and β are always those under exponential errors.
    shares_exponential_fit: bool = False


def are_shapes(params: list[float]) -> bool:
    """Whether all are positive, and short of where a law degenerates in floating point."""
    return all(_SHAPE_RANGE[0] < value < _SHAPE_RANGE[1] for value in params)
