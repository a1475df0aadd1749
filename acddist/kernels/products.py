"""Sums of products between the rows of two tables, without the threads of BLAS.

They are taken in tiles whose sums stay in registers, so that each value read serves several.
"""

from collections.abc import Callable
from itertools import product

import numpy as np

from acddist.arrays import Floats
from acddist.kernels.tracing import Code, Span, Traced, TracedArray, by_rows, traced

_DOWN, _ACROSS = 3, 4  # a tile's 12 sums leave four of the fewest registers free
_STRIP = 1024  # columns that stay in the first-level cache from one tile to the next

Row = Callable[[Span], Traced]


def products_of(rows: Floats) -> Floats:
    """rows @ rows.T."""
    products = np.zeros((len(rows), len(rows)))
    traced(_add_own)(by_rows(rows), products)
    return products


def add_lagged_products(rows: Floats, window: Floats, start: int, stop: int, sums: Floats) -> None:
    """Add Σ rows[a, i] x[i − 1 − b] over start ≤ i < stop to sums[a, b].

    `window` holds x from as many places before `start` as `sums` has columns.
    """
    traced(_add_lagged)(rows, window, start, stop, sums)


def add_by_bin(rows: Floats, x: Floats, edges: Floats, sums: Floats) -> None:
    """Add Σ rows[a, i] over edges[b] ≤ x[i] < edges[b + 1] to sums[a, b]."""
    traced(_add_by_bin)(rows, x, edges, sums)


def _add_own(code: Code, rows: TracedArray, sums: TracedArray) -> None:
    bounds = code.constant(0), rows.shape[1]
    _add_tiles(code, rows, lambda b: rows.row(b).__getitem__, *bounds, sums, lower=True)
    for a in code.range(0, rows.shape[0]):
        for b in code.range(0, a):
            sums[b, a] = sums[a, b]


def _add_lagged(
    code: Code,
    rows: TracedArray,
    window: TracedArray,
    start: Traced,
    stop: Traced,
    sums: TracedArray,
) -> None:
    def lagged(b: Traced) -> Row:
        return window.shifted(sums.shape[1] - 1 - b - start).__getitem__

    _add_tiles(code, rows, lagged, start, stop, sums)


def _add_by_bin(
    code: Code, rows: TracedArray, x: TracedArray, edges: TracedArray, sums: TracedArray
) -> None:
    def indicator(b: Traced) -> Row:
        lower, upper = edges[b], edges[b + 1]
        return lambda at: ((x[at] >= lower) & (x[at] < upper)).where(1.0, 0.0)

    _add_tiles(code, rows, indicator, code.constant(0), rows.shape[1], sums)


def _add_tiles(
    code: Code,
    rows: TracedArray,
    other: Callable[[Traced], Row],
    start: Traced,
    stop: Traced,
    sums: TracedArray,
    *,
    lower: bool = False,
) -> None:
    """A tile that overhangs the table repeats its last row or column, and drops those sums."""
    height, width = sums.shape
    for first in code.range(start, stop, _STRIP):
        for top in code.range(0, height, _DOWN):
            for left in code.range(0, (top + _DOWN).at_most(width) if lower else width, _ACROSS):
                down = [rows.row((top + a).at_most(height - 1)) for a in range(_DOWN)]
                across = [other((left + b).at_most(width - 1)) for b in range(_ACROSS)]
                totals = code.zeros(_DOWN * _ACROSS)
                for at in code.spans(first, (first + _STRIP).at_most(stop)):
                    values = [at.only(row[at]) for row in down], [row(at) for row in across]
                    for total, (x, y) in zip(totals, product(*values), strict=True):
                        total.now += x * y
                for total, (a, b) in zip(
                    totals, product(range(_DOWN), range(_ACROSS)), strict=True
                ):
                    with code.when((top + a < height) & (left + b < width)):
                        sums[top + a, left + b] += total.now.total()
