"""Small arrays that the compiler can keep in registers."""

from typing import Any

from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.extending import intrinsic


@intrinsic(prefer_literal=True)
def registers(_context: Any, size: Any) -> Any:
    """Give a kernel `size` floats on its stack; `size` must be a compile-time constant.

    A recursion that keeps its lags in an ordinary array waits for a store and a load at every
    step. Indices are not checked.
    """
    if not isinstance(size, types.IntegerLiteral):
        return None

    def emit(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        space = cgutils.alloca_once(builder, ir.ArrayType(ir.DoubleType(), size.literal_value))
        return builder.bitcast(space, ir.DoubleType().as_pointer())

    return types.CPointer(types.float64)(size), emit
