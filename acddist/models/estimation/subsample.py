"""Subsamples on which to search cheaply, drawn from the whole of the data.

What a day gives depends on that day and the rate alone. So a subsample holds the same stretches
whatever the order of the days, and however they are split into tasks.
"""

import numpy as np

from acddist.arrays import Floats, Ints
from acddist.jit import kernel
from acddist.models.sample import Data, Sample

PILOT = 400_000  # enough to show dynamics that hold on a few percent of the days
_STRETCH = 2048
_LEAD = 128  # the mean of this many durations before a stretch stands in for its first ψ


def pilot_of(data: Data) -> Sample:
    """All of the data in memory, or a subsample where that saves at least half."""
    if data.n > 2 * PILOT:
        return thinned(data, PILOT)
    return data if isinstance(data, Sample) else Sample.joined(data.total(_whole))


def thinned(data: Data, n: int) -> Sample:
    """About `n` durations, in stretches spread evenly over each day."""
    parts = data.total(_stretches, n / data.n)
    if sum(part.n for part in parts) < n / 2:  # short days that repeat are all passed over alike
        return thinned(data, min(2 * n, data.n))
    return parts[0] if len(parts) == 1 else Sample.joined(parts)


def _whole(sample: Sample) -> list[Sample]:
    return [sample]


def _stretches(sample: Sample, rate: float) -> list[Sample]:
    firsts, bounds, starts = _choose(sample.w, sample.bounds, sample.starts, rate)
    exog = sample.exog
    if exog is not None:
        exog = np.array([_gather(row, firsts, bounds) for row in exog])
    return [Sample(_gather(sample.w, firsts, bounds), bounds, starts, exog)]


@kernel
def _choose(w: Floats, days: Ints, day_starts: Floats, rate: float) -> tuple[Ints, Ints, Floats]:
    """Systematic sampling: where each stretch begins, then the new bounds and start values."""
    most = len(w) // _STRETCH + len(days)
    firsts, bounds, starts = np.empty(most, np.int64), np.zeros(most + 1, np.int64), np.empty(most)
    count = 0
    for day in range(len(days) - 1):
        opening, n = days[day], days[day + 1] - days[day]
        if n == 0:
            continue
        # A number that is as good as random, and the same in any unit of time.
        a, b, c = w[opening], w[opening + n // 2], w[opening + n - 1]
        phase = (0.618034 * n + (997.0 * (a + 2.0 * b) / (a + b + c) if a + b > 0 else 0.0)) % 1.0
        pieces = -(-n // _STRETCH)
        for piece in range(pieces):
            if int(phase + rate * (piece + 1)) > int(phase + rate * piece):
                first, end = opening + n * piece // pieces, opening + n * (piece + 1) // pieces
                lead = w[first - _LEAD : first].mean() if piece else 0.0
                firsts[count], starts[count] = first, lead if lead > 0 else day_starts[day]
                bounds[count + 1] = bounds[count] + end - first
                count += 1
    return firsts[:count], bounds[: count + 1], starts[:count]


@kernel
def _gather(values: Floats, firsts: Ints, bounds: Ints) -> Floats:
    kept = np.empty(bounds[-1])
    for k in range(len(firsts)):
        source, target = values[firsts[k] :], kept[bounds[k] : bounds[k + 1]]
        for i in range(len(target)):
            target[i] = source[i]
    return kept
