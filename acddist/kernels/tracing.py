"""Kernels that are written by running Python once, on values that record what is done to them.

Python's own loops and branches then unroll, and `Code` gives those that remain. A value is a number
or an explicit vector of lanes. Such a kernel compiles several times faster than numba's own, since
nothing has to be inferred or vectorised. Nothing checks bounds.
"""

import hashlib
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, field, replace
from functools import cache, partialmethod
from types import FunctionType
from typing import Any

from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.core.registry import cpu_target
from numba.extending import intrinsic

from acddist.arrays import Floats
from acddist.jit import kernel, source_digest

# How many floats a register holds. Narrower processors gain from working on two at once.
WIDTH = 8 if "+avx512f" in cpu_target.target_context.codegen().magic_tuple()[2] else 4

_FLOAT, _INT, _SHORT = ir.DoubleType(), ir.IntType(64), ir.IntType(32)
_SCATTERED = "A kernel needs the values of each row side by side. Pass it through `by_rows`."


class Traced:
    """A float, an integer or a truth value, or a vector of them. Plain numbers mix with it."""

    def __init__(self, builder: Any, value: Any) -> None:
        self.builder, self.value = builder, value
        self.width = getattr(value.type, "count", 0)  # 0 for a number
        self._kind = getattr(value.type, "element", value.type)

    def spread(self, width: int) -> "Traced":
        """The same number in each lane."""
        if self.width or not width:
            return self
        return lanes_of([self]).pick([0] * width)

    def pick(self, lanes: Sequence[int], after: "Traced | None" = None) -> "Traced":
        """These lanes, counting on into those of `after`."""
        order = ir.VectorType(_SHORT, len(lanes))(list(lanes))
        return self._new(self.builder.shuffle_vector(self.value, (after or self).value, order))

    def delayed(self, steps: int, before: Any) -> "Traced":
        """Each lane takes the one `steps` earlier; the first ones, the last of `before`."""
        earlier = self._matched(before)[1]
        return earlier.pick(range(self.width - steps, 2 * self.width - steps), self)

    def __getitem__(self, lane: Any) -> "Traced":
        return self._new(self.builder.extract_element(self.value, _index(lane)))

    def total(self) -> "Traced":
        """The sum of the lanes, by halves."""
        if not (half := self.width // 2):
            return self[0]
        return (self.pick(range(half)) + self.pick(range(half, 2 * half))).total()

    def where(self, chosen: Any, otherwise: Any) -> "Traced":
        """`chosen` where this is true. Two plain numbers give floats."""
        typed = [each for each in (chosen, otherwise) if isinstance(each, Traced)]
        width = max(each.width for each in (self, *typed))
        model = (typed[0] if typed else self._new(_FLOAT(0))).spread(width)
        values = (model._matched(each)[1].value for each in (chosen, otherwise))
        return self._new(self.builder.select(self.value, *values))

    def at_most(self, other: Any) -> "Traced":
        return (self > other).where(other, self)

    def at_least(self, other: Any) -> "Traced":
        return (self < other).where(other, self)

    def floor(self) -> "Traced":
        name = f"llvm.floor.{f'v{self.width}' if self.width else ''}f64"
        return self._new(_call(self.builder, name, self.value.type, self.value))

    def bits(self) -> "Traced":
        """A float's bits as an integer, or the other way round."""
        other = _INT if self._kind == _FLOAT else _FLOAT
        return self._new(self.builder.bitcast(self.value, self._of(other)))

    def converted(self) -> "Traced":
        """A small whole float as an integer, or back. More processors have this for 32 bits."""
        builder, short = self.builder, self._of(_SHORT)
        if self._kind == _FLOAT:
            return self._new(builder.sext(builder.fptosi(self.value, short), self._of(_INT)))
        return self._new(builder.sitofp(builder.trunc(self.value, short), self._of(_FLOAT)))

    def _new(self, value: Any) -> "Traced":
        return Traced(self.builder, value)

    def _of(self, kind: Any) -> Any:
        return ir.VectorType(kind, self.width) if self.width else kind

    def _matched(self, other: Any) -> tuple["Traced", "Traced"]:
        if not isinstance(other, Traced):
            number = float(other) if self._kind == _FLOAT else other
            return self, self._new(self.value.type([number] * self.width or number))
        return self.spread(other.width), other.spread(self.width)

    def _apply(self, name: str, other: Any, *, swap: bool = False) -> "Traced":
        a, b = (each.value for each in self._matched(other)[:: -1 if swap else 1])
        if self._kind == _FLOAT:
            return self._new(getattr(self.builder, f"f{name}")(a, b, flags=["contract"]))
        return self._new(getattr(self.builder, name)(a, b))

    def _compare(self, sign: str, other: Any) -> "Traced":
        compare = self.builder.fcmp_ordered if self._kind == _FLOAT else self.builder.icmp_signed
        return self._new(compare(sign, *(each.value for each in self._matched(other))))

    def __abs__(self) -> "Traced":
        return (self.bits() & (1 << 63) - 1).bits()

    def __neg__(self) -> "Traced":
        return self * -1

    __add__ = __radd__ = partialmethod(_apply, "add")
    __mul__ = __rmul__ = partialmethod(_apply, "mul")
    __sub__, __rsub__ = partialmethod(_apply, "sub"), partialmethod(_apply, "sub", swap=True)
    __truediv__ = partialmethod(_apply, "div")
    __rtruediv__ = partialmethod(_apply, "div", swap=True)
    __and__, __or__ = partialmethod(_apply, "and_"), partialmethod(_apply, "or_")
    __lshift__, __rshift__ = partialmethod(_apply, "shl"), partialmethod(_apply, "ashr")
    __lt__, __le__ = partialmethod(_compare, "<"), partialmethod(_compare, "<=")
    __gt__, __ge__ = partialmethod(_compare, ">"), partialmethod(_compare, ">=")
    equals = partialmethod(_compare, "==")


def lanes_of(numbers: Sequence[Traced]) -> Traced:
    builder = numbers[0].builder
    vector = ir.VectorType(numbers[0].value.type, len(numbers))(ir.Undefined)
    for lane, number in enumerate(numbers):
        vector = builder.insert_element(vector, number.value, _SHORT(lane))
    return Traced(builder, vector)


class Variable:
    """What a loop carries from one turn to the next."""

    def __init__(self, first: Traced) -> None:
        self._builder = first.builder
        self._place = cgutils.alloca_once(self._builder, first.value.type)
        self.now = first

    @property
    def now(self) -> Traced:
        return Traced(self._builder, self._builder.load(self._place))

    @now.setter
    def now(self, value: Traced) -> None:
        width = getattr(self._place.allocated_type, "count", 0)
        self._builder.store(value.spread(width).value, self._place)


class Span:
    """`WIDTH` consecutive positions from `first`, of which only those before `stop` are `live`."""

    def __init__(self, first: Traced, stop: Traced | None = None) -> None:
        self.first, self.whole = first, stop is None
        if stop is not None:
            lanes = Traced(first.builder, ir.VectorType(_INT, WIDTH)([*range(WIDTH)]))
            self.live = lanes < stop - first

    def only(self, value: Traced, otherwise: float = 0.0) -> Traced:
        return value if self.whole else self.live.where(value, otherwise)


@dataclass(frozen=True)
class TracedArray:
    """An argument of a kernel. A `Span` may index its last axis, which must be contiguous."""

    _builder: Any
    _data: Any
    shape: list[Traced]
    _strides: list[Traced]
    spanned: list[Span] = field(default_factory=list)  # of it, or of any view of it

    @property
    def scattered(self) -> Traced:
        return ((self._strides[-1] < 1) | (self._strides[-1] > 1)) & (self.shape[-1] > 1)

    def shifted(self, by: Any) -> "TracedArray":
        """The same array, from this position of its first axis on."""
        place = self._builder.gep(self._data, [(self._strides[0] * by).value])
        return replace(self, _data=place, shape=[self.shape[0] - by, *self.shape[1:]])

    def row(self, at: Any) -> "TracedArray":
        return replace(self.shifted(at), shape=self.shape[1:], _strides=self._strides[1:])

    def __getitem__(self, at: Any) -> Traced:
        """Lanes that are not live read as 1."""
        if isinstance(at, tuple):
            return self.row(at[0])[at[1]]
        if not isinstance(at, Span):
            return Traced(self._builder, self._builder.load(self.shifted(at)._data))
        kind, place = self._vector(at)
        if at.whole:
            return Traced(self._builder, self._builder.load(place, align=8))
        name, ones = f"llvm.masked.load.v{WIDTH}f64.p0", kind([1.0] * WIDTH)
        return Traced(
            self._builder, _call(self._builder, name, kind, place, _SHORT(8), at.live.value, ones)
        )

    def __setitem__(self, at: Any, value: Traced) -> None:
        if isinstance(at, tuple):
            self.row(at[0])[at[1]] = value
        elif not isinstance(at, Span):
            place = self._builder.bitcast(self.shifted(at)._data, value.value.type.as_pointer())
            self._builder.store(value.value, place, align=8)
        elif at.whole:
            self._builder.store(value.spread(WIDTH).value, self._vector(at)[1], align=8)
        else:
            arguments = value.spread(WIDTH).value, self._vector(at)[1], _SHORT(8), at.live.value
            _call(self._builder, f"llvm.masked.store.v{WIDTH}f64.p0", ir.VoidType(), *arguments)

    def _vector(self, at: Span) -> tuple[Any, Any]:
        assert self._data.type.pointee == _FLOAT
        self.spanned.append(at)
        kind = ir.VectorType(_FLOAT, WIDTH)
        place = self._builder.gep(self._data, [at.first.value])
        return kind, self._builder.bitcast(place, kind.as_pointer())


class Code:
    """The loops and branches of a kernel. Python runs the body of each loop while it is written."""

    def __init__(self, builder: Any) -> None:
        self.builder = builder

    def constant(self, value: float | Sequence[float], width: int = 0) -> Traced:
        if isinstance(value, Sequence):
            return Traced(self.builder, ir.VectorType(_FLOAT, len(value))(list(value)))
        kind = _INT if isinstance(value, int) else _FLOAT
        return Traced(self.builder, kind(value)).spread(width)

    def zeros(self, count: int, width: int = WIDTH) -> list[Variable]:
        return [Variable(self.constant(0.0, width)) for _ in range(count)]

    def rows(self, height: int, length: int) -> TracedArray:
        """Room on the stack. `length` is a multiple of `WIDTH`."""
        room = cgutils.alloca_once(self.builder, _FLOAT, size=height * length)
        room.align = 8 * WIDTH
        shape, strides = ([*map(self.constant, each)] for each in ((height, length), (length, 1)))
        return TracedArray(self.builder, room, shape, strides)

    def range(self, start: Any, stop: Any, step: int = 1) -> Iterator[Traced]:
        bounds = (_index(each) for each in (start, stop, step))
        with cgutils.for_range_slice(self.builder, *bounds) as (index, _):
            yield Traced(self.builder, index)

    def spans(self, start: Any, stop: Traced) -> Iterator[Span]:
        """Cover these positions. The body is written twice: for whole spans, and for the last."""
        whole = stop - ((stop - start).at_least(0) & (WIDTH - 1))
        for first in self.range(start, whole, WIDTH):
            yield Span(first)
        with self.when(whole < stop):
            yield Span(whole, stop)

    def as_long_as(self, condition: Callable[[], Traced]) -> Iterator[None]:
        test, body, after = (self.builder.append_basic_block() for _ in range(3))
        self.builder.branch(test)
        self.builder.position_at_end(test)
        self.builder.cbranch(condition().value, body, after)
        self.builder.position_at_end(body)
        yield
        self.builder.branch(test)
        self.builder.position_at_end(after)

    @contextmanager
    def when(self, condition: Traced) -> Iterator[None]:
        with self.builder.if_then(condition.value):
            yield


@cache
def traced(body: Callable[..., Any], *constants: Any) -> Callable[..., Any]:
    """The kernel that `body(code, *constants, *arguments)` writes. It may return one number.

    Constants are plain values, top-level functions, or tuples of them.
    """

    @intrinsic
    def written(_context: Any, arguments: Any) -> Any:
        def emit(context: Any, builder: Any, _signature: Any, args: Any) -> Any:
            values = zip(arguments, cgutils.unpack_tuple(builder, args[0]), strict=True)
            given = [_argument(context, builder, *each) for each in values]
            checks, start = builder.append_basic_block(), builder.append_basic_block()
            builder.branch(checks)
            builder.position_at_end(start)
            result, end = body(Code(builder), *constants, *given), builder.block
            builder.position_at_end(checks)
            for array in given:
                if isinstance(array, TracedArray) and array.spanned:
                    with Code(builder).when(array.scattered):
                        context.call_conv.return_user_exc(builder, ValueError, (_SCATTERED,))
            builder.branch(start)
            builder.position_at_end(end)
            return _FLOAT(0) if result is None else result.value

        return types.float64(arguments), emit

    # numba knows cached code by its name, so that must tell all that went into it.
    name = f"{body.__name__}_{hashlib.sha256(_spelt(constants).encode()).hexdigest()[:16]}"
    func = FunctionType(_entry.__code__, {"__name__": body.__module__, "_written": written}, name)
    func.__qualname__ = name
    return kernel(_nrt=False)(func)


def by_rows(table: Floats) -> Floats:
    """The table, or if need be a copy, that a `Span` can index."""
    return table if table.strides[-1] == table.itemsize else table.copy()


def on_numbers(formula: Callable[[Traced], Traced]) -> Any:
    """Let numba's kernels apply a formula to a float."""

    def applied(_context: Any, _value: Any) -> Any:
        def emit(_context: Any, builder: Any, _signature: Any, args: Any) -> Any:
            return formula(Traced(builder, args[0])).value

        return types.float64(types.float64), emit

    return intrinsic(applied)


_written: Any = None  # each kernel has its own


def _entry(*arguments: Any) -> Any:
    return _written(arguments)


def _spelt(constant: Any) -> str:
    if isinstance(constant, tuple):
        return f"({', '.join(map(_spelt, constant))})"
    if callable(constant):
        return f"{constant.__module__}.{constant.__name__} {source_digest(constant.__module__)}"
    return repr(constant)


def _argument(context: Any, builder: Any, kind: Any, value: Any) -> Traced | TracedArray:
    if not isinstance(kind, types.Array):
        return Traced(builder, value)
    array = context.make_array(kind)(context, builder, value)
    shape, strides = (
        [Traced(builder, each) for each in cgutils.unpack_tuple(builder, sizes)]
        for sizes in (array.shape, array.strides)
    )
    assert kind.dtype.bitwidth == 64
    strides = [each >> 3 for each in strides]
    if kind.layout == "C":
        strides[-1] = Code(builder).constant(1)
    return TracedArray(builder, array.data, shape, strides)


def _index(at: Any) -> Any:
    return at.value if isinstance(at, Traced) else _INT(at)


def _call(builder: Any, name: str, result: Any, *arguments: Any) -> Any:
    kind = ir.FunctionType(result, [each.type for each in arguments])
    return builder.call(cgutils.get_or_insert_function(builder.module, kind, name), arguments)
