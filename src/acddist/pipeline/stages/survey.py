"""The first pass over a symbol: an account of each day, and the seasonal curve."""

import logging

import numpy as np
import pyarrow as pa

from acddist.pipeline.checkpoints import Tables
from acddist.pipeline.day import Day
from acddist.pipeline.job import Job
from acddist.pipeline.rows import Rows
from acddist.stats.durations import NS_PER_SECOND
from acddist.stats.seasonality import Curve, bin_midpoints, bin_totals, cubic_curve

log = logging.getLogger(__name__)

_CURVE_STEP_SECONDS = 60


def run(job: Job) -> Tables:
    settings = job.study.seasonality
    width = round(settings.bin_minutes * 60 * NS_PER_SECOND)
    found = job.map_days(_survey_day, width=width, longest=settings.max_duration)
    if not found:
        return {}
    if not found["days"]["ticks"].to_numpy().any():
        log.warning("%s has no trades left after the filters; the days table says why.", job.symbol)
    days = found["bins"].to_pandas()
    # Short days would drag their closing rush into the afternoon, unless they are all there is.
    if days["full_session"].any():
        days = days[days["full_session"]]
    length = int(days["length"].max())
    offsets = bin_midpoints(length, width)
    counts, sums = np.zeros(len(offsets), np.int64), np.zeros(len(offsets))
    for day_counts, day_sums in zip(days["counts"], days["sums"], strict=True):
        counts[: len(day_counts)] += day_counts
        sums[: len(day_sums)] += day_sums
    filled = counts > 0
    nodes = {
        "offset": offsets[filled],
        "count": counts[filled],
        "mean": sums[filled] / counts[filled],
    }
    tables = {"days": found["days"], "seasonality": pa.table(nodes)}
    if filled.any():
        grid = np.arange(0, length / NS_PER_SECOND + 1, _CURVE_STEP_SECONDS)
        tables["seasonal_curve"] = pa.table({"offset": grid, "value": curve_of(tables)(grid)})
    return tables


def curve_of(survey: Tables) -> Curve:
    nodes = survey["seasonality"]
    return cubic_curve(nodes["offset"].to_numpy(), nodes["mean"].to_numpy())


def _survey_day(day: Day, width: int, longest: float | None) -> Rows:
    ticks = len(day.trades.time)
    yield (
        "days",
        {
            "status": "ok" if len(day.raw) else "too_few" if ticks else "empty",
            "ticks": ticks,
            "durations": len(day.raw),
            "zero_durations": day.raw.zeros(),
            **{f"dropped_{reason}": count for reason, count in day.trades.dropped.items()},
            "full_session": day.session.regular,
        },
    )
    counts, sums = bin_totals(day.raw.positive(longest), day.opening, day.length, width)
    yield (
        "bins",
        {"full_session": day.session.regular, "length": day.length, "counts": counts, "sums": sums},
    )
