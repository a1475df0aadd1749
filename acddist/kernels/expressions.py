"""Formulas as graphs, which can be differentiated and turned into instructions.

A function written for NumPy arrays builds such a graph when it is called with an `Expression` for
each. It may use arithmetic, powers, `abs`, `<`, `>`, and NumPy's exp, log, sqrt, maximum and
minimum.
"""

import operator
from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np

ADD, SUBTRACT, MULTIPLY, DIVIDE, GREATER, ABS, EXP, LOG, COPY, CONSTANT, ROW = range(11)


@dataclass(frozen=True, eq=False)
class Expression:
    """An operation on `a` and `b`; a constant `a`; or row `a` of a table, lagged by `b`."""

    op: int
    a: Any
    b: Any

    def __add__(self, other: Any) -> "Expression":
        return _binary(ADD, self, other)

    def __sub__(self, other: Any) -> "Expression":
        return _binary(SUBTRACT, self, other)

    def __rsub__(self, other: Any) -> "Expression":
        return _binary(SUBTRACT, other, self)

    def __mul__(self, other: Any) -> "Expression":
        return _binary(MULTIPLY, self, other)

    def __truediv__(self, other: Any) -> "Expression":
        return _binary(DIVIDE, self, other)

    def __rtruediv__(self, other: Any) -> "Expression":
        return _binary(DIVIDE, other, self)

    def __gt__(self, other: Any) -> "Expression":
        return _binary(GREATER, self, other)

    def __lt__(self, other: Any) -> "Expression":
        return _binary(GREATER, other, self)

    def __neg__(self) -> "Expression":
        return _binary(SUBTRACT, 0, self)

    def __abs__(self) -> "Expression":
        return _node(ABS, self, self)

    def __pow__(self, power: Any) -> "Expression":
        power = as_expression(power)
        if power.op == CONSTANT and power.a in range(1, 9):  # which allows a negative base
            return self if power is ONE else self * self ** (power.a - 1)
        return _exp(_log(self) * power)

    __radd__, __rmul__ = __add__, __mul__

    def __bool__(self) -> bool:
        raise TypeError("A formula cannot branch on its values. Multiply by (a > b) instead.")

    def __array_ufunc__(self, ufunc: np.ufunc, _method: str, *values: Any) -> "Expression":
        if ufunc not in _FUNCTIONS:
            raise TypeError(f"A formula cannot use {ufunc.__name__}. Write it with exp and log.")
        return _FUNCTIONS[ufunc](*map(as_expression, values))


_NODES: dict[tuple[Any, ...], Expression] = {}


def _node(op: int, a: Any, b: Any) -> Expression:
    """Equal formulas are one object, so each is computed once."""
    return _NODES.setdefault((op, a, b), Expression(op, a, b))


def as_expression(value: Any) -> Expression:
    return value if isinstance(value, Expression) else _node(CONSTANT, float(value), None)


def row(index: int, lag: int = 0) -> Expression:
    return _node(ROW, index, lag)


ZERO, ONE = as_expression(0), as_expression(1)


def _binary(op: int, left: Any, right: Any) -> Expression:
    """Most terms of a derivative are products with 0 or 1, which go here."""
    a, b = as_expression(left), as_expression(right)
    if op in (ADD, MULTIPLY) and (a is ZERO or (a is ONE and b is not ZERO)):
        a, b = b, a
    if b is (ZERO if op in (ADD, SUBTRACT) else ONE) and op != GREATER:
        return a
    if (op == MULTIPLY and b is ZERO) or (op == DIVIDE and a is ZERO):
        return ZERO
    return _node(op, a, b)


def _exp(x: Expression) -> Expression:
    return ONE if x is ZERO else _node(EXP, x, x)


def _log(x: Expression) -> Expression:
    return x.a if x.op == EXP else _node(LOG, x, x)


_FUNCTIONS: dict[np.ufunc, Callable[..., Expression]] = {
    np.add: operator.add,
    np.subtract: operator.sub,
    np.multiply: operator.mul,
    np.divide: operator.truediv,
    np.power: operator.pow,
    np.greater: operator.gt,
    np.less: operator.lt,
    np.abs: abs,
    np.exp: _exp,
    np.log: _log,
    np.sqrt: lambda x: x**0.5,
    np.maximum: lambda a, b: b + (a > b) * (a - b),
    np.minimum: lambda a, b: a - (a > b) * (a - b),
}


def nodes_of(formulas: Iterable[Expression]) -> list[Expression]:
    """Every part of the formulas, each after its operands."""
    found: dict[Expression, None] = {}

    def visit(x: Expression) -> None:
        if x not in found:
            if x.op < CONSTANT:
                visit(x.a)
                visit(x.b)
            found[x] = None

    for formula in formulas:
        visit(formula)
    return list(found)


def derivative(formula: Expression, seeds: Mapping[Expression, Expression]) -> Expression:
    """By the chain rule, given the derivatives of the rows in `seeds`; other rows are constant."""
    d: dict[Expression, Expression] = {}
    for x in nodes_of([formula]):
        if x.op >= CONSTANT:
            d[x] = seeds.get(x, ZERO)
        elif x.op in (ADD, SUBTRACT):
            d[x] = _binary(x.op, d[x.a], d[x.b])
        elif x.op == MULTIPLY:
            d[x] = d[x.a] * x.b + x.a * d[x.b]
        elif x.op == DIVIDE:
            d[x] = (d[x.a] - x * d[x.b]) / x.b
        elif x.op == ABS:
            d[x] = (2 * (x.a > 0) - 1) * d[x.a]
        else:
            d[x] = {EXP: x * d[x.a], LOG: d[x.a] / x.a, GREATER: ZERO}[x.op]
    return d[formula]


def assemble(
    outputs: Mapping[int, Expression], first_spare: int, constants: dict[float, int]
) -> list[tuple[int, ...]]:
    """Instructions that fill the rows of `outputs`: the operation, then three (row, lag).

    Working values take rows from `first_spare` on. Constants get negative rows, in `constants`.
    """
    nodes = nodes_of(outputs.values())
    last_use = {operand: x for x in nodes if x.op < CONSTANT for operand in (x.a, x.b)}
    home = {formula: index for index, formula in outputs.items()}
    places: dict[Expression, tuple[int, int]] = {}
    code: list[tuple[int, ...]] = []
    free, height = list[int](), first_spare
    for x in nodes:
        if x.op == ROW:
            places[x] = x.a, x.b
        elif x.op == CONSTANT:
            places[x] = constants.setdefault(x.a, -1 - len(constants)), 0
        else:
            if x not in home and not free:
                free, height = [height], height + 1
            places[x] = home[x] if x in home else free.pop(), 0
            code.append((x.op, *places[x], *places[x.a], *places[x.b]))
            # Only now, as a loop that writes over its input is not vectorised.
            done = [y for y in dict.fromkeys((x.a, x.b)) if last_use[y] is x]
            free += [places[y][0] for y in done if y.op < CONSTANT and y not in home]
    copies = ((index, places[x]) for index, x in outputs.items() if places[x] != (index, 0))
    return code + [(COPY, index, 0, *place, *place) for index, place in copies]
