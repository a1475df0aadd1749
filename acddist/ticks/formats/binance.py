"""Binance's public trades and aggTrades, spot and futures, with or without a header."""

from acddist.ticks.formats.vendor import (
    decimal_mark,
    find_roles,
    has,
    in_name,
    mostly,
    require_positions,
    symbol_from,
)
from acddist.ticks.reading.base import ReadOptions
from acddist.ticks.reading.fields import Coded, Number, Symbol
from acddist.ticks.reading.head import FileHead
from acddist.ticks.reading.layout import Format, Layout
from acddist.ticks.reading.times import epoch
from acddist.ticks.schema import Flag

# All give a pair the same name, so ingest must keep them apart.
FEEDS = ("binance", "binance aggTrades", "binance futures", "binance futures aggTrades")

_NAME = r"^(?P<symbol>\w+)-(agg)?trades-\d{4}-\d\d"
_NAMES = {
    "time": "time transact_time timestamp",
    "symbol": "symbol",
    "price": "price",
    "size": "qty quantity",
    "maker": "is_buyer_maker",
}


def clash(feed: str, other: str, same_day: bool) -> str | None:
    """Name what would be mixed if two different FEEDS shared a symbol, unless it is harmless."""
    if ("futures" in feed) != ("futures" in other):
        return "spot and futures"
    return "trades and aggTrades of one day" if same_day else None


def _aggressor(buyer_is_maker: str) -> int:
    return {"true": Flag.SELLER_INITIATED, "false": Flag.BUYER_INITIATED}[buyer_is_maker.lower()]


def _positions(sample: FileHead) -> dict[str, int] | None:
    """Spot trades and futures aggTrades are equally wide, so look for the first true or false."""
    for time in 4, 5:
        shape = {0: r"\d+", time: r"\d{13}|\d{16}|[\d.,]+e\+\d+", time + 1: "true|false"}
        if sample.width <= time + 3 and mostly(sample, shape):
            return {"price": 1, "size": 2, "time": time, "maker": time + 1}
    return None


def _feed(sample: FileHead, roles: dict[str, int]) -> str:
    """Only spot files end in "best match"; only aggTrades give a first and a last trade's id."""
    if sample.names:
        spot, aggregated = has(sample, "is_best_match"), has(sample, "first_trade_id")
    else:
        spot, aggregated = sample.width > roles["maker"] + 1, roles["time"] == 5
    return "binance" + " futures" * (not spot) + " aggTrades" * aggregated


def _recognises(sample: FileHead) -> bool:
    if sample.names is None:
        return _positions(sample) is not None
    time = sample.find(*_NAMES["time"].split()) if has(sample, "is_buyer_maker") else None
    return time is not None and not mostly(sample, {time: r".*:.*"})


def _layout(sample: FileHead, options: ReadOptions) -> Layout:
    if sample.names:
        roles = find_roles(sample, options, _NAMES, "time price size maker")
    else:
        require_positions(sample, options, "Binance", 6)
        if not (roles := _positions(sample) or {}):
            raise sample.error("these are not Binance trades or aggTrades. Give --format generic.")
    if mostly(sample, {roles["time"]: r"[\d.,]+e\+\d+"}):
        raise sample.error("a spreadsheet has rounded the times. Use the original file.")
    unit = options.time_unit if options.time_unit in ("s", "ms", "us", "ns") else None
    unit = unit or ("us" if mostly(sample, {roles["time"]: r"\d{16}"}) else "ms")
    return Layout(
        time=epoch(roles["time"], unit),
        symbol=Symbol(roles["symbol"])
        if "symbol" in roles
        else symbol_from(in_name(sample, _NAME), sample, options),
        price=Number(roles["price"]),
        size=Number(roles["size"]),
        flags=(Coded(roles["maker"], _aggressor, "true or false"),),
        decimal=decimal_mark(sample, options, roles["price"], roles["size"]),
        format=_feed(sample, roles),
    )


BINANCE = Format("binance", _recognises, _layout, calendar="24/7")
