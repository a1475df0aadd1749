"""A series that lies in several spills, read by position as if it were one array."""

from bisect import bisect_left, bisect_right
from collections.abc import Iterable
from dataclasses import dataclass
from itertools import accumulate

import numpy as np

from acddist.arrays import Floats
from acddist.pipeline.spill import read_spill


@dataclass(frozen=True)
class Joined:
    urls: tuple[str, ...] = ()
    edges: tuple[int, ...] = (0,)  # where each file starts, and where the last one ends

    @classmethod
    def of(cls, days: Iterable[tuple[str, int]]) -> "Joined":
        """From each day's spill and number of values, in date order."""
        lengths: dict[str, int] = {}
        for url, n in days:
            lengths[url] = lengths.get(url, 0) + n
        return cls(tuple(lengths), tuple(accumulate(lengths.values(), initial=0)))

    @property
    def n(self) -> int:
        return self.edges[-1]

    def around(self, start: int, stop: int) -> "Joined":
        """Keep only the files that hold [start, stop), at their positions."""
        first = bisect_right(self.edges, start) - 1
        last = bisect_left(self.edges, min(stop, self.n))
        return Joined(self.urls[first:last], self.edges[first : last + 1])

    def read(self, start: int, stop: int) -> Floats:
        """As a slice would, this stops at the end of the series."""
        near = self.around(start, stop)
        values = np.empty(max(min(stop, self.n) - start, 0))
        for url, edge in zip(near.urls, near.edges, strict=False):
            part = read_spill(url, slice(max(start - edge, 0), stop - edge))
            values[max(edge - start, 0) :][: len(part)] = part
        return values
