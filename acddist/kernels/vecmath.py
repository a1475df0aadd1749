"""exp and log for use inside kernels, written so that the loops around them vectorise.

A call to the C library's versions keeps a loop scalar. These are branch-free and good to about
one unit in the last place.
"""

import math
from typing import Any

import numpy as np
from numba import types
from numba.extending import intrinsic

from acddist.jit import kernel
from acddist.kernels.tracing import Traced, on_numbers

# ln 2 in two pieces; the first ends in enough zero bits that its multiples are exact.
_LN2_HIGH = 0.6931471803691238
_LN2_LOW = 1.9082149292705877e-10
_LOG2_E = 1 / math.log(2)
_SQRT_HALF_BITS = int(np.float64(math.sqrt(0.5)).view(np.int64))
_SQRT_HALF_SINGLE = np.float32(math.sqrt(0.5)).view(np.int32)
_SMALLEST_NORMAL = 2.0**-1022
_EXP_SERIES = tuple(1 / math.factorial(power) for power in range(2, 14))
_LOG_SERIES = tuple(2 / power for power in range(3, 23, 2))
_SINGLE_SERIES = tuple(np.float32(2 / power) for power in range(1, 11, 2))


@intrinsic
def _swap_single(_context: Any, value: Any) -> Any:
    """The bits of a float32 as an int32, or the other way round."""
    other = types.int32 if value == types.float32 else types.float32

    def emit(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        return builder.bitcast(args[0], context.get_value_type(other))

    return other(value), emit


def traced_exp(x: Traced) -> Traced:
    clipped = x.at_most(710.0)
    clipped = (clipped > -746.0).where(clipped, -746.0)
    twos = (clipped * _LOG2_E + 0.5).floor()
    r = (clipped - twos * _LN2_HIGH) - twos * _LN2_LOW
    c, r2 = _EXP_SERIES, r * r
    r4 = r2 * r2
    low = (c[0] + c[1] * r) + r2 * (c[2] + c[3] * r)
    middle = (c[4] + c[5] * r) + r2 * (c[6] + c[7] * r)
    high = (c[8] + c[9] * r) + r2 * (c[10] + c[11] * r)
    value = 1.0 + (r + r2 * (low + r4 * (middle + r4 * high)))
    # Two factors, so that overflow and gradual underflow come out of the multiplication.
    power = twos.converted()
    half = power >> 1
    value = value * ((half + 1023) << 52).bits() * ((power - half + 1023) << 52).bits()
    return x.equals(x).where(value, x)


def traced_log(x: Traced) -> Traced:
    tiny = x < _SMALLEST_NORMAL
    bits = tiny.where(x * 2.0**54, x).bits()
    power = (bits - _SQRT_HALF_BITS) >> 52
    f = (bits - (power << 52)).bits() - 1.0  # x = 2^power (1 + f), with √½ ≤ 1 + f < √2
    twos = power.converted() - tiny.where(54.0, 0.0)
    # ln(1 + f) = 2 artanh(s), arranged so that rounding touches only the small terms.
    s = f / (2.0 + f)
    c, z = _LOG_SERIES, s * s
    z2 = z * z
    z4 = z2 * z2
    low = (c[0] + c[1] * z) + z2 * (c[2] + c[3] * z)
    middle = (c[4] + c[5] * z) + z2 * (c[6] + c[7] * z)
    tail = z * (low + z4 * (middle + z4 * (c[8] + c[9] * z)))
    square = 0.5 * f * f
    value = twos * _LN2_HIGH + (f - (square - (s * (square + tail) + twos * _LN2_LOW)))
    value = (x < math.inf).where(value, x)
    value = (x < 0.0).where(math.nan, value)
    return x.equals(0.0).where(-math.inf, value)


_exp, _log = on_numbers(traced_exp), on_numbers(traced_log)


@kernel(forceinline=True)
def exp(x: float) -> float:
    """e to the power x."""
    return _exp(x)  # type: ignore[no-any-return]


@kernel(forceinline=True)
def log(x: float) -> float:
    """The natural logarithm: −inf at zero and NaN below."""
    return _log(x)  # type: ignore[no-any-return]


@kernel(fastmath={"contract"}, forceinline=True)
def log_single(x: np.float32) -> np.float32:
    """`log` in single precision, at a quarter of the cost, for a normal positive number only."""
    bits = _swap_single(x)
    power = np.int32(np.int32(bits - _SQRT_HALF_SINGLE) >> 23)
    f = _swap_single(np.int32(bits - (power << 23))) - np.float32(1.0)
    s = f / (np.float32(2.0) + f)
    c, z = _SINGLE_SERIES, s * s
    series = c[0] + z * (c[1] + z * (c[2] + z * (c[3] + z * c[4])))
    return np.float32(power) * np.float32(1 / _LOG2_E) + s * series  # type: ignore[no-any-return]
