"""Exact quantiles of non-negative values that arrive in parts, in bounded memory.

Non-negative floats sort as their bit patterns do. A `Histogram` counts those patterns, dropping
as many low bits as it must to stay small. A `Search` then looks again inside the few cells that
hold the wanted ranks, until it has all their bits.
"""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import numpy as np

from acddist.arrays import Floats, Ints

Window = tuple[int, int]  # the first and last bit pattern of a range of values

EVERYTHING: Window = (0, 2**63 - 1)
_MOST_CELLS = 1 << 16


@dataclass(frozen=True)
class Histogram:
    """`a + b` counts the values of both, and does not depend on how they were parted."""

    cells: Ints  # bit patterns shifted right, ascending
    counts: Ints
    shift: int
    most_cells: int

    @classmethod
    def of(
        cls, x: Floats, window: Window = EVERYTHING, most_cells: int = _MOST_CELLS
    ) -> "Histogram":
        bits = x.view(np.int64)
        if window != EVERYTHING:
            bits = bits[(bits >= window[0]) & (bits <= window[1])]
        bits = np.sort(bits)
        firsts = _run_starts(bits)
        return cls(bits[firsts], np.diff(firsts, append=len(bits)), 0, most_cells)._small()

    def __add__(self, other: "Histogram") -> "Histogram":
        shift = max(self.shift, other.shift)
        cells = np.concatenate([part.cells >> (shift - part.shift) for part in (self, other)])
        counts = np.concatenate([self.counts, other.counts])
        order = np.argsort(cells, kind="stable")
        return self._pooled(cells[order], counts[order], shift)._small()

    def locate(self, rank: int) -> tuple[Window, int]:
        """Find the cell of the value with `rank` values before it, and its rank in that cell."""
        ends = np.cumsum(self.counts)
        cell = ends.searchsorted(rank, side="right")
        first = int(self.cells[cell]) << self.shift
        return (first, first + (1 << self.shift) - 1), rank - int(ends[cell] - self.counts[cell])

    def _small(self) -> "Histogram":
        if len(self.cells) <= self.most_cells:
            return self
        # Neighbours stay apart for as long as their highest differing bit is kept.
        differing = self.cells[1:] ^ self.cells[:-1]
        drop = int(np.partition(differing, -self.most_cells)[-self.most_cells]).bit_length()
        return self._pooled(self.cells >> drop, self.counts, self.shift + drop)

    def _pooled(self, cells: Ints, counts: Ints, shift: int) -> "Histogram":
        firsts = _run_starts(cells)
        return Histogram(cells[firsts], np.add.reduceat(counts, firsts), shift, self.most_cells)


class QuantileSearch:
    """While there are `windows`, give `narrow` the histogram of the whole series in each."""

    def __init__(self, whole: Histogram, probabilities: Sequence[float]) -> None:
        last = int(whole.counts.sum()) - 1
        self._positions = [last * p for p in probabilities]
        ranks = {side(at) for at in self._positions for side in (math.floor, math.ceil)}
        self._places = {rank: whole.locate(rank) for rank in ranks}

    @property
    def windows(self) -> list[Window]:
        return sorted({window for window, _ in self._places.values() if window[0] < window[1]})

    def narrow(self, histograms: Mapping[Window, Histogram]) -> None:
        for rank, (window, rank_within) in self._places.items():
            if window in histograms:
                self._places[rank] = histograms[window].locate(rank_within)

    @property
    def quantiles(self) -> list[float]:
        """By NumPy's linear rule."""
        assert not self.windows, "the search has not finished"
        found = []
        for at in self._positions:
            bits = [self._places[side(at)][0][0] for side in (math.floor, math.ceil)]
            found.append(float(np.quantile(np.array(bits, np.int64).view(np.float64), at % 1)))
        return found


def _run_starts(ordered: Ints) -> Ints:
    starts = np.ones(len(ordered), bool)
    np.not_equal(ordered[1:], ordered[:-1], out=starts[1:])
    return np.flatnonzero(starts)
