"""Mean raw durations by minute: their profile over the day, and their correlogram (§3.3)."""

from collections import Counter

import numpy as np
import pyarrow as pa

from acddist.arrays import Floats
from acddist.pipeline.day import Day
from acddist.pipeline.rows import Row
from acddist.stats.correlograms import autocorrelations_with_gaps
from acddist.stats.durations import NS_PER_SECOND, Series
from acddist.stats.seasonality import bin_totals

_MINUTE = 60
_DAYS_OF_LAGS = 5


def minute_totals(day: Day, raw: Series) -> Row:
    counts, sums = bin_totals(raw, day.origin, day.length, _MINUTE * NS_PER_SECOND)
    return {"counts": counts, "sums": sums}


def minute_profile(days: pa.Table) -> pa.Table:
    """Over all days. A minute in which no duration ever starts has no row."""
    totals = _by_day(days)
    counts, sums = np.zeros((2, max(day.shape[1] for day in totals)))
    for day_counts, day_sums in totals:
        counts[: len(day_counts)] += day_counts
        sums[: len(day_sums)] += day_sums
    filled = np.flatnonzero(counts)
    return pa.table(
        {"offset": filled * _MINUTE, "count": counts[filled], "mean": sums[filled] / counts[filled]}
    )


def minute_autocorrelations(days: pa.Table) -> Floats:
    """Short days are padded with empty minutes, so that a day's lag stays the same number."""
    totals = _by_day(days)
    lengths = Counter(day.shape[1] for day in totals)
    usual = max(lengths, key=lambda minutes: (lengths[minutes], minutes))
    means = [np.full(max(usual, day.shape[1]), np.nan) for day in totals]
    for padded, (counts, sums) in zip(means, totals, strict=True):
        np.divide(sums, counts, out=padded[: len(counts)], where=counts > 0)
    return autocorrelations_with_gaps(np.concatenate(means), _DAYS_OF_LAGS * usual)


def _by_day(days: pa.Table) -> list[Floats]:
    columns = (days[name].to_numpy() for name in ("counts", "sums"))
    return [np.stack(day) for day in zip(*columns, strict=True)]
