"""How a day's variance is spread over the time of day (Yan 2021, Appendix C)."""

from dataclasses import dataclass

import numpy as np

from acddist.arrays import Floats, Ints
from acddist.stats.prices import Moves


def spread_over_bins(moves: Moves, amounts: Floats, edges: Ints) -> Floats:
    """Total the amounts between `edges`, each being spread evenly over the time of its move."""
    times = np.column_stack([moves.starts, moves.ends]).ravel()
    totals = np.repeat(np.append(0.0, np.cumsum(amounts)), 2)[1:-1]
    return np.diff(np.interp(edges - edges[0], times - edges[0], totals))


@dataclass(frozen=True)
class Periodicity:
    """Variance per unit of time, up to a factor. It is constant within each bin of the day."""

    width: int  # of a bin, in nanoseconds
    rates: Floats

    @classmethod
    def of(cls, width: int, shares: Floats, seconds: Floats) -> "Periodicity":
        """From each bin's shares of daily variance and its trading time, both summed over days.

        A bin in which no price ever moved takes its rate from its neighbours.
        """
        known = np.flatnonzero((shares > 0) & (seconds > 0))
        rates = np.interp(np.arange(len(shares)), known, shares[known] / seconds[known])
        return cls(width, rates * seconds.sum() / (rates @ seconds))

    def between(self, starts: Ints, ends: Ints) -> Floats:
        """Integrate the rate over times after the open. The last bin runs on without end."""
        totals = np.append(0.0, np.cumsum(self.rates)) * self.width
        first, last = (np.minimum(t // self.width, len(self.rates) - 1) for t in (starts, ends))
        into_last = self.rates[last] * (ends - last * self.width)
        into_first = self.rates[first] * (starts - first * self.width)
        across = totals[last] - totals[first] + into_last - into_first
        return np.where(first == last, self.rates[first] * (ends - starts), across)
