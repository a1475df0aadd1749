"""One symbol-day as a stage sees it on a worker."""

import datetime as dt
from functools import cached_property

from acddist.stats.durations import RawDurations, Series
from acddist.stats.seasonality import Curve
from acddist.study import Trades
from acddist.ticks.store import Partition
from acddist.ticks.trades import load_trades


class Day:
    """The filtered trades of a partition, and the duration series made from them."""

    def __init__(self, partition: Partition, filters: Trades) -> None:
        assert partition.session is not None, "days without a session are never planned"
        self.symbol: str = partition.symbol
        self.date: dt.date = partition.date
        self.session = partition.session
        self.opening = self.session.spans[0][0]
        self.length = self.session.spans[-1][1] - self.opening
        self.trades = load_trades(partition, **dict(filters))

    @cached_property
    def raw(self) -> RawDurations:
        reopenings = [start for start, _ in self.session.spans[1:]]
        return RawDurations.between(self.trades.time, reopenings)

    def adjusted(self, curve: Curve, longest: float | None) -> Series:
        return curve.adjust(self.raw.positive(longest), self.opening)
