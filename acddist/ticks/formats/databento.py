"""Databento's trades, as CSV or as the table that `dbn.py` makes of a DBN file."""

import re
from dataclasses import dataclass
from functools import partial

import pyarrow as pa
import pyarrow.compute as pc

from acddist.ticks.formats.vendor import decimal_mark, find_roles, has, mostly
from acddist.ticks.reading.base import BadValueError, ReadOptions
from acddist.ticks.reading.fields import Coded, Field, Number, Symbol, TextField
from acddist.ticks.reading.head import Columns, FileHead, Needs
from acddist.ticks.reading.infer_time import infer_time
from acddist.ticks.reading.layout import Format, Layout
from acddist.ticks.reading.times import epoch
from acddist.ticks.schema import Flag

_NAMES = {
    "time": "ts_event",
    "symbol": "symbol",
    "price": "price",
    "size": "size",
    "venue": "publisher_id",
    "instrument": "instrument_id",
    "action": "action",
    "side": "side",
}
_SCALE = 10**9
_NO_PRICE = 2**63 - 1
_US_EQUITIES = (
    *range(2, 20), *range(38, 57), 59, 60, *range(62, 84), *range(86, 97)
)  # fmt: skip
_CALENDARS = {"1": "CMES", **{str(publisher): "XNYS" for publisher in _US_EQUITIES}}


@dataclass(frozen=True)
class _FixedPrice:
    column: int

    @property
    def needs(self) -> Needs:
        return {self.column: pa.int64()}

    def __call__(self, columns: Columns) -> pa.Array:
        values = columns[self.column]
        values = pc.if_else(pc.equal(values, _NO_PRICE), None, values)
        return pc.divide(values.cast(pa.float64(), safe=False), float(_SCALE))


def _aggressor(side: str) -> int:
    return {"B": Flag.BUYER_INITIATED, "A": Flag.SELLER_INITIATED, "N": 0}[side]


def _is_book_event(action: str) -> int:
    if action not in tuple("TACMRFN"):
        raise ValueError
    return action != "T"


def _same_instrument(first: str, instrument: str) -> int:
    if instrument != first:
        raise BadValueError("another instrument")
    return 0


def _price(sample: FileHead, roles: dict[str, int]) -> Field:
    """The same header carries decimal prices or whole billionths."""
    prices = [text.strip().lstrip("-") for text in sample.values(roles["price"])]
    if any("e+" in text.lower() for text in prices):
        raise sample.error("a spreadsheet has rounded the prices. Use the original file.")
    # A spreadsheet writes 5528.000000000 as 5528, so beside ISO times only a huge price is raw.
    is_huge = any(re.match(r"\d{8}", text) for text in prices)
    has_raw_times = mostly(sample, {roles["time"]: r"\d+"})
    if is_huge or (has_raw_times and all(map(str.isdecimal, prices))):
        return _FixedPrice(roles["price"])
    return Number(roles["price"])


def _layout(sample: FileHead, options: ReadOptions) -> Layout:
    if not has(sample, "action"):
        raise sample.error("holds bars or quotes, not trades. Request Databento's trades schema.")
    roles = find_roles(sample, options, _NAMES, "time price size venue instrument side")
    flags = [Coded(roles["side"], _aggressor, "a side")]
    symbol: Field | str
    if "symbol" in roles:
        symbol = Symbol(roles["symbol"])
    elif options.symbol:
        symbol = options.symbol
        only = partial(_same_instrument, sample.rows[0][roles["instrument"]].strip())
        flags.append(Coded(roles["instrument"], only, "the one instrument that --symbol names"))
    else:
        raise sample.error("no symbols. Give --symbol, or --column symbol=instrument_id.")
    is_iso = mostly(sample, {roles["time"]: ".*:.*"})
    calendars = {_CALENDARS.get(text.strip()) for text in sample.values(roles["venue"])}
    return Layout(
        time=infer_time(sample, roles, options, "UTC") if is_iso else epoch(roles["time"], "ns"),
        symbol=symbol,
        price=_price(sample, roles),
        size=Number(roles["size"]),
        venue=TextField(roles["venue"]),
        flags=tuple(flags),
        not_trades={"order book event": Coded(roles["action"], _is_book_event, "an action")},
        decimal=decimal_mark(sample, options, roles["price"]),
        calendar=calendars.pop() if len(calendars) == 1 else None,
    )


DATABENTO = Format("databento", lambda sample: has(sample, "ts_event", "publisher_id"), _layout)
