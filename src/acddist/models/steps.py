"""Newton's step and its metric, from a table laid out as that of `likelihood.evaluate`."""

import math

from acddist.arrays import Floats
from acddist.jit import kernel

_SINGULAR = 1e-11  # a Cholesky pivot this small, against its diagonal entry, is rounding


@kernel(_nrt=False)
def distance(sums: Floats, centre: Floats, point: Floats) -> float:
    """The squared distance in standard errors."""
    total = 0.0
    for a in range(len(point)):
        for b in range(len(point)):
            total -= sums[2 + a, b] * (point[a] - centre[a]) * (point[b] - centre[b])
    return total


@kernel(_nrt=False)
def newton_step(sums: Floats, factor: Floats, step: Floats) -> tuple[float, bool]:
    """Write the step; return its product with the score, and whether the Hessian was usable.

    Where the likelihood is not concave, a multiple of the outer product is added to the negative
    Hessian: unlike the identity, it does not depend on how the parameters are scaled.
    """
    size = len(step)
    damping, margin = 0.0, False
    for _ in range(60):
        if not _cholesky(sums, damping, factor):
            damping, margin = max(2 * damping, 1e-3), False
        elif damping > 0 and not margin:  # barely definite would give a huge step
            damping, margin = 2 * damping, True
        else:
            decrement = 0.0
            for a in range(size):
                value = sums[1, a]
                for b in range(a):
                    value -= factor[a, b] * step[b]
                step[a] = value / factor[a, a]
                decrement += step[a] * step[a]
            for a in range(size - 1, -1, -1):
                for b in range(a + 1, size):
                    step[a] -= factor[b, a] * step[b]
                step[a] /= factor[a, a]
            return decrement, damping == 0
    return math.nan, False


@kernel(_nrt=False)
def _cholesky(sums: Floats, damping: float, factor: Floats) -> bool:
    size = len(factor)
    for a in range(size):
        for b in range(a + 1):
            outer = sums[2 + size + a, b] * (1 + 1e-6 if a == b else 1.0)
            entry = value = damping * outer - sums[2 + a, b]
            for c in range(b):
                value -= factor[a, c] * factor[b, c]
            if b < a:
                factor[a, b] = value / factor[b, b]
            elif value > _SINGULAR * abs(entry):
                factor[a, a] = math.sqrt(value)
            else:
                return False
    return True
