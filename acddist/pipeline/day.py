"""One symbol-day as a stage sees it on a worker."""

import datetime as dt
from collections.abc import Collection, Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, field, replace
from functools import cached_property

import numpy as np
import pyarrow as pa
from numpy.typing import NDArray

from acddist import study
from acddist.arrays import Floats, Ints
from acddist.pipeline.stages.survey import QUOTE_COUNTS
from acddist.regressors import REGRESSORS, SIGNED
from acddist.stats.durations import NS_PER_SECOND, RawDurations, Series, block_size
from acddist.stats.events import Events
from acddist.stats.gaps import Spans, covered_spans
from acddist.stats.outliers import without_outliers
from acddist.stats.quoted import BidAsk, carried_forward, last_change, range_sums, trade_sides
from acddist.stats.seasonality import Curve
from acddist.ticks import quotes
from acddist.ticks.store.reader import DamagedPartition, Partition
from acddist.ticks.trades import Trades, load_ticks, load_trades

MARKS = ("size", "prints", "return")
_WEEKDAYS = ("Mon", "Tue", "Wed", "Thu", "Fri", "Sat", "Sun")
_FLAT = Curve(np.zeros(1), np.zeros((2, 4)))

TimesRead = dict[dt.date, Trades]  # what the passes of one task share


class DaysDamaged(Exception):
    """Some partitions cannot be read; the symbol starts again without them."""

    def __init__(self, reasons: dict[dt.date, str]) -> None:
        super().__init__(reasons)
        self.reasons = reasons


@dataclass(frozen=True)
class SeriesSpec:
    """How to make the raw, positive or adjusted series. It holds only what that series needs."""

    name: str
    block: str = "durations"  # raw
    longest: float | None = None  # positive and adjusted
    marks: bool = False  # positive and adjusted
    regressors: tuple[str, ...] = ()  # with marks
    by: tuple[str, ...] = ()  # adjusted
    curves: Mapping[str, Curve] = field(default_factory=dict)  # adjusted; by period

    def curve_of(self, date: dt.date) -> Curve:
        """Only a day without positive durations can lack one."""
        period = period_serving(date, self.by, self.curves)
        return _FLAT if period is None else self.curves[period]


def period_of(date: dt.date, by: tuple[str, ...]) -> str:
    """Name the days that share a seasonal curve: "all", "2014", "2014-03", "Mon", "2014 Mon"."""
    span = f"{date:%Y-%m}" if "month" in by else f"{date:%Y}" if "year" in by else ""
    return f"{span} {_WEEKDAYS[date.weekday()] if 'weekday' in by else ''}".strip() or "all"


def period_serving(date: dt.date, by: tuple[str, ...], periods: Collection[str]) -> str | None:
    """The day's own period, or else the latest before it: of its weekday, if they are by that."""
    if (own := period_of(date, by)) in periods:
        return own
    weekday = _WEEKDAYS[date.weekday()] if "weekday" in by else ""
    return max((each for each in periods if each < own and each.endswith(weekday)), default=None)


class Day:
    """The filtered trades of a partition, and the events and durations made from them."""

    def __init__(
        self,
        partition: Partition,
        filters: study.TradeFilters,
        events: study.EventSettings,
        read: TimesRead | None = None,
    ) -> None:
        assert partition.session is not None, "days without a session are never planned"
        self.symbol: str = partition.symbol
        self.date: dt.date = partition.date
        self.session = partition.session
        self.opening = self.session.spans[0][0]
        # Times of day count from the usual open, also when this one is late.
        self.origin = self.opening - self.session.delay
        self.length = self.session.spans[-1][1] - self.origin
        self._partition, self.filters, self._kind = partition, filters, events
        self.single_trades = events.kind == "trade"  # whether each event is one
        self.has_quotes = partition.quotes is not None
        self.extra_columns = dict(partition.extra_columns)
        self._read = read
        self._ticks: list[tuple[SeriesSpec, Series]] = []

    @cached_property
    def trades(self) -> Trades:
        """Only times, unless the kind of event needs more."""
        if self._kind.kind in ("price", "volume"):
            return self.marked_trades
        if self._read is None:
            return self._load()
        if self.date not in self._read:
            self._read[self.date] = self._load()
        return self._read[self.date]

    @cached_property
    def marked_trades(self) -> Trades:
        """The same trades, with price and size as stored: NaN where the store has none."""
        self.trades = self._load("price", "size")
        return self.trades

    @cached_property
    def spans(self) -> Spans:
        """The parts of the session that the stored trades cover, whatever the filters keep."""
        return covered_spans(self.trades.unfiltered_time, self.session.spans)

    @property
    def partial(self) -> bool:
        return self.spans != self.session.spans

    @property
    def reopenings(self) -> list[int]:
        """A gap in the data is a break, like lunch: no duration or return spans it."""
        return [start for start, _ in self.spans[1:]]

    @cached_property
    def events(self) -> Events:
        """For their times; take prices from `marked_events`."""
        if self._kind.kind in ("price", "quote"):
            return self.marked_events
        return self._thinned(self.merged(Events(self.trades.time, size=self.trades.size)))

    @cached_property
    def priced(self) -> Events:
        """Each trade or change of quote, with the price that the study reads, outlying or not."""
        trades = self.marked_trades
        if self._kind.kind != "quote":
            price = self._held_quotes.mid if self._kind.on_mid else trades.price
            return Events(trades.time, price, trades.size)
        time, changes = self._quote_changes
        assert trades.size is not None
        counts = np.append(0, trades.time.searchsorted(time, "right"))
        size = range_sums(trades.size, counts[:-1], counts[1:])
        return Events(time, changes.mid, size, np.diff(counts).astype(float))

    @cached_property
    def marked_events(self) -> Events:
        """The same events, with size and price. An outlier keeps its time, but not its price."""
        priced = self.priced
        assert priced.price is not None
        price = without_outliers(priced.price) if self.filters.drop_outliers else priced.price
        events = self.merged(replace(priced, price=price))
        if self._kind.on_mid and self._kind.kind != "quote":  # the mid at the event's own time
            events = replace(events, price=price[np.append(0, events.ends)[:-1]])
        return self._thinned(events)

    @cached_property
    def prevailing(self) -> BidAsk:
        """The quote of each of `trades`."""
        if not self.has_quotes:
            return BidAsk(*np.broadcast_to(np.nan, (2, len(self.trades.time))))
        trades, lag = self._load("row"), round(self.filters.quote_lag * NS_PER_SECOND)
        with self._reading():
            return BidAsk(*quotes.prevailing(self._partition, trades.time, lag, trades.row))

    @cached_property
    def sides(self) -> NDArray[np.int8]:
        sides, first = np.empty(len(self.trades.time), np.int8), 0
        earlier: Floats = np.empty(0)
        for part in self.ticks("price", "flags").to_batches():  # in parts, to save memory
            price, flags = (column.to_numpy(zero_copy_only=False) for column in part.columns)
            rows = slice(first, first := first + len(price))
            sides[rows] = trade_sides(price, flags, self.prevailing.at(rows).mid, earlier)
            if first < len(sides):
                earlier = last_change(np.append(earlier, price))
        return sides

    def event_quotes(self, events: Ints) -> BidAsk:
        """The quote at the time of each of these events; with none, that of an earlier trade."""
        if self._kind.kind == "quote":
            time, changes = self._quote_changes
            return changes.at(time.searchsorted(self.events.time[events]))
        bounds = np.append(0, self.merged(Events(self.trades.time)).ends)
        return self._held_quotes.at(bounds[bounds.searchsorted(self.events.ends[events]) - 1])

    def signed_sizes(self, begins: Ints, ends: Ints) -> Floats:
        """The size bought less the size sold, in each range of `trades`."""
        assert self.marked_trades.size is not None
        return range_sums(self.sides * self.marked_trades.size, begins, ends)

    def extra(self, name: str) -> Floats:
        """An extra column of numbers, for each of `trades`."""
        return self.ticks(name)[name].to_numpy()  # type: ignore[no-any-return]

    def quote_counts(self) -> dict[str, int]:
        """Under their names in the days table."""
        with self._reading():
            counts = quotes.quote_counts(self._partition)
        stored = self._partition.quotes.rows if self._partition.quotes else 0
        return {"quotes": stored} | {f"{name}_quotes": counts[name] for name in QUOTE_COUNTS}

    def with_marks(
        self, series: Series, regressors: Sequence[str], ends: Ints | None = None
    ) -> Series:
        """Add what each duration brings, and what stands at its start, for these regressors.

        The durations run to `ends`, or else to the next event.
        """
        events = self.marked_events
        # Events tied with the one that ends a duration belong to its marks.
        first = (events.time.searchsorted(series.starts, side="right") - 1).astype(np.int64)
        ends = events.time[first + 1] if ends is None else ends
        last = events.time.searchsorted(ends, side="right") - 1
        marks = events.marks(first, last) | {"seconds": (ends - series.starts) / NS_PER_SECOND}
        if SIGNED.intersection(regressors):
            marks["signed_size"] = self.signed_sizes(events.ends[first], events.ends[last])
        states = {}
        if "spread" in regressors or ("abs_return" in regressors and self._kind.on_mid):
            states["spread"] = self.event_quotes(first).spread  # its NaN also bar the returns
        for name in regressors:
            if name not in REGRESSORS:
                latest = np.append(np.nan, carried_forward(self.extra(name)))
                states[name] = latest[events.ends[first]]
        return replace(series, marks=marks, states=states)

    @cached_property
    def raw(self) -> RawDurations:
        return RawDurations.between(self.events.time, self.reopenings)

    def blocks(self, series_spec: SeriesSpec, level: int) -> Series:
        """Return a series at level T."""
        if series_spec.name == "raw":
            return self.raw.blocks(block_size(level, series_spec.block))
        ticks = next((series for known, series in self._ticks if known is series_spec), None)
        if ticks is None:
            ticks = self._positive(series_spec)
            if series_spec.name == "adjusted":
                ticks = series_spec.curve_of(self.date).adjust(ticks, self.origin)
            self._ticks.append((series_spec, ticks))
        return ticks.blocks(level)

    def ticks(self, *columns: str, only: Ints | None = None) -> pa.Table:
        """Any stored columns of `trades`, or of those at the ascending positions `only`."""
        with self._reading():
            return load_ticks(self._partition, columns, only, **self.filters.row_filters())

    def merged(self, trades: Events) -> Events:
        """Join the trades that the study counts as one, if it does."""
        if self._kind.kind != "merged" and self._kind.tolerance is None:
            return trades
        return trades.merged(round((self._kind.tolerance or 0) * NS_PER_SECOND), self.reopenings)

    def _positive(self, series_spec: SeriesSpec) -> Series:
        series = self.raw.positive(series_spec.longest)
        return self.with_marks(series, series_spec.regressors) if series_spec.marks else series

    @cached_property
    def _held_quotes(self) -> BidAsk:
        return BidAsk(*map(carried_forward, self.prevailing))

    @cached_property
    def _quote_changes(self) -> tuple[Ints, BidAsk]:
        with self._reading():
            time, bid, ask = quotes.quote_changes(self._partition)
        covered = np.flatnonzero(np.ravel(self.spans).searchsorted(time, "right") % 2)
        return time[covered], BidAsk(bid, ask).at(covered)

    def _load(self, *columns: str) -> Trades:
        with self._reading():
            return load_trades(self._partition, columns=columns, **self.filters.row_filters())

    @contextmanager
    def _reading(self) -> Iterator[None]:
        try:
            yield
        except DamagedPartition as error:
            raise DaysDamaged({self.date: str(error)}) from None

    def _thinned(self, events: Events) -> Events:
        kind = self._kind
        if kind.price_move:
            return events.by_price(kind.price_move, self.reopenings)
        if kind.volume:
            return events.by_volume(kind.volume, self.reopenings)
        return events
