"""QuantConnect LEAN equity ticks: `<symbol>/YYYYMMDD_trade.zip`, without a header."""

import re

from acddist.ticks.reading.base import BadValueError, ReadOptions
from acddist.ticks.reading.dates import parse_date
from acddist.ticks.reading.fields import Coded, Number, TextField
from acddist.ticks.reading.head import FileHead
from acddist.ticks.reading.layout import Format, Layout
from acddist.ticks.reading.times import UNITS, Count, Local
from acddist.ticks.schema import Flag

_NAME = re.compile(
    r"(?P<date>\d{8})_(?P<symbol>.+)_(?P<kind>(trade|quote)_tick|(tick|second|minute)_(trade|quote))"
    r"\.csv(\.\w+)?",
    re.IGNORECASE,
)
_ARCHIVE = re.compile(r"(?:^|/)(?P<symbol>[^/]+)/(?P<date>\d{8})_trade\.zip$", re.IGNORECASE)
_WIDTH = 6

_BITS = {
    Flag.SPECIAL_PRICE: 0x2 | 0x4 | 0x8 | 0x200 | 0x100000 | 0x2000000,
    Flag.SWEEP: 0x20,
    Flag.AUCTION: 0x40 | 0x80 | 0x100,
    Flag.EXTENDED_HOURS: 0x400 | 0x2000,
    Flag.LATE: 0x800,
    Flag.SUMMARY: 0x1000000 | 0x4000000,
    Flag.ODD_LOT: 0x80000000,
}


def _condition(text: str) -> int:
    mask = int(text or "0", 16)  # hexadecimal, though it seldom shows a letter
    if mask < 0:
        raise ValueError
    return sum(flag for flag, bits in _BITS.items() if mask & bits)


def _suspicious(text: str) -> int:
    return {"0": 0, "1": Flag.SUSPICIOUS}[text]


def _named(sample: FileHead) -> re.Match[str] | None:
    return _NAME.fullmatch(sample.source.name) or _ARCHIVE.search(sample.source.url)


def _recognises(sample: FileHead) -> bool:
    return sample.names is None and _named(sample) is not None


def _layout(sample: FileHead, options: ReadOptions) -> Layout:
    named = _named(sample)
    kind = named.groupdict().get("kind", "").lower() if named else ""
    # Bars have six columns too, but with a price where a tick has the exchange's letter.
    has_bars = sample.width == _WIDTH and all(
        len(row[3]) > 2 and row[3].isdigit() for row in sample.rows
    )
    if "quote" in kind:
        raise sample.error("holds quotes, not trades. Give only the tick *_trade.zip files.")
    if kind.startswith(("second", "minute")) or has_bars:
        raise sample.error("holds bars, not trades. Give the files under LEAN's tick folder.")
    if sample.width != _WIDTH:
        raise sample.error(
            f"LEAN equity ticks have {_WIDTH} columns, not {sample.width}. "
            "Read other files with --format generic and --column."
        )
    if named:
        try:
            symbol, date = named["symbol"].upper(), parse_date(named["date"], "ymd")
        except BadValueError:
            raise sample.error(f"{named['date']} in the name is not a date.") from None
    elif options.symbol and options.date:
        symbol, date = options.symbol, options.date
    else:
        raise sample.error("the name has no symbol and date. Give --symbol and --date.")
    return Layout(
        time=Local((Count(0, UNITS["ms"]),), options.tz or "America/New_York", date),
        symbol=symbol,
        price=Number(1, divisor=10_000),
        size=Number(2),
        venue=TextField(3),
        flags=(
            Coded(4, _condition, "a hexadecimal sale condition"),
            Coded(5, _suspicious, "0 or 1"),
        ),
    )


LEAN = Format("lean", _recognises, _layout, calendar="XNYS")
