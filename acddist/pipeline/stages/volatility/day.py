"""A day's prices as the volatility stage sees them, and totals by bin of the day."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from acddist.arrays import Floats, Ints
from acddist.pipeline.day import Day
from acddist.pipeline.rows import Row
from acddist.pipeline.stages.survey.days import extent, shaping_days
from acddist.stats.durations import NS_PER_SECOND
from acddist.stats.periodicity import spread_over_bins
from acddist.stats.prices import Moves, PricePath
from acddist.study import VolatilitySettings

_FEWEST_PRICES = 20


@dataclass(frozen=True)
class PricedDay:
    status: str  # "ok", "too_few" or "constant"
    path: PricePath
    sampled: Moves
    variance: float  # realised, over the part of the session that has data; NaN unless "ok"

    @classmethod
    def of(cls, day: Day, settings: VolatilitySettings) -> "PricedDay":
        events = day.marked_events
        assert events.price is not None
        path = PricePath.of(events.time, events.price, day.spans)
        sampled = path.sampled(round(settings.sampling_seconds * NS_PER_SECOND))
        variance = float(np.square(sampled.returns).sum())
        status = "too_few" if len(path.time) < _FEWEST_PRICES else "ok" if variance else "constant"
        return cls(status, path, sampled, variance if status == "ok" else np.nan)


def bins_row(day: Day, moves: Moves, amounts: Floats, width: int) -> Row:
    """Spread amounts that accrue during `moves`, and their time, over the bins of the day."""
    edges: Ints = day.origin + np.arange(0, day.length + width, width)
    return {
        **extent(day, len(moves)),
        "amounts": spread_over_bins(moves, amounts, edges),
        "seconds": spread_over_bins(moves, moves.seconds, edges),
    }


def pool_bins(days: pd.DataFrame) -> tuple[int, Floats, Floats]:
    """Add up `bins_row`s: the session's length, amounts and seconds."""
    days = shaping_days(days)
    totals = np.zeros((2, max(map(len, days["seconds"]))))
    for amounts, seconds in zip(days["amounts"], days["seconds"], strict=True):
        totals[:, : len(seconds)] += [amounts, seconds]
    return int(days["length"].max()), totals[0], totals[1]
