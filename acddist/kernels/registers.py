"""Small arrays that the compiler can keep in registers, and a quick way out of them."""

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


@intrinsic
def store_pair(_context: Any, row: Any, at: Any, first: Any, second: Any) -> Any:
    """row[at : at + 2] = first, second, in one instruction. The index is not checked."""

    def emit(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        pair = ir.Constant(ir.VectorType(ir.DoubleType(), 2), None)
        for lane, value in enumerate(args[2:]):
            pair = builder.insert_element(pair, value, ir.IntType(32)(lane))
        place = builder.gep(context.make_array(row)(context, builder, args[0]).data, [args[1]])
        builder.store(pair, builder.bitcast(place, pair.type.as_pointer()), align=8)

    return types.none(row, types.int64, types.float64, types.float64), emit
