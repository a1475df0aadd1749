"""Finds the stretches of a session that a day's data miss."""

from collections.abc import Sequence

import numpy as np

from acddist.arrays import Ints
from acddist.stats.durations import NS_PER_SECOND

Spans = Sequence[tuple[int, int]]  # half-open, in nanoseconds

_SHORTEST_GAP = 0.1  # of the session
# Activity is counted in seconds with a trade, so that the prints of one order count once.
_FEWEST_SEEN = 20
_FEWEST_MISSED = 100


def covered_spans(time: Ints, spans: Spans) -> Spans:
    """Cut from a session each gap in its sorted times that is too long to be a lull.

    Such a gap lasts a tenth of the session, and would hold 100 seconds with a trade at the rate
    of the rest of the day. Without one, `spans` itself is returned.
    """
    length = sum(end - start for start, end in spans)
    shortest = max(int(_SHORTEST_GAP * length), 1)
    gaps = sorted({gap for span in spans for gap in _gaps(time, *span, shortest)})
    if not gaps:
        return spans
    seen = int(np.count_nonzero(np.diff(time // NS_PER_SECOND))) + 1
    rest = length - max(end - start for start, end in gaps)
    gaps = [(start, end) for start, end in gaps if seen * (end - start) >= _FEWEST_MISSED * rest]
    if seen < _FEWEST_SEEN or not gaps:
        return spans
    edges = sorted(edge for span in (*spans, *gaps) for edge in span)
    return [(a, b) for a, b in zip(edges[::2], edges[1::2], strict=True) if a < b]


def _gaps(time: Ints, start: int, end: int, shortest: int) -> Spans:
    """Any gap of that length holds a point of a grid of that step, so only those are searched."""
    around = (
        (max(int(time[i - 1]) + 1, start) if i else start, min([end, *time[i : i + 1].tolist()]))
        for i in time.searchsorted(np.arange(start, end, shortest))
    )
    return [(a, b) for a, b in around if b - a >= shortest]
