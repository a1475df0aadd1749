"""Any table of trades: columns are found by their usual names, or as the user says."""

import re
import warnings
from contextlib import suppress
from dataclasses import replace
from itertools import islice
from urllib.parse import unquote

import pyarrow as pa

from acddist.ticks.reading.amounts import decimal_mark, number_field
from acddist.ticks.reading.base import BadValueError, ReadOptions
from acddist.ticks.reading.columnar import cast
from acddist.ticks.reading.fields import Blank, Coded, Field, Symbol, TextField
from acddist.ticks.reading.head import BadRow, FileHead, name_key
from acddist.ticks.reading.infer_time import infer_time
from acddist.ticks.reading.layout import Format, Layout
from acddist.ticks.reading.order import direction
from acddist.ticks.reading.times import STAMP_PATTERN

# Best first. Case, spaces and punctuation are ignored.
USUAL_NAMES = {
    "time": "timestamp datetime dateandtime time tradetime transacttime ts tsevent dt epoch "
    "unixtime timeutc timestamputc datetimeutc timems timestampms timestampus timestampns",
    "date": "date tradedate day",
    "hour": "hour hh",
    "minute": "minute min",
    "second": "second sec",
    "millisecond": "millisecond milliseconds millis msec",
    "symbol": "symbol ticker sym ric instrument pair",
    "price": "price tradeprice px prc last lastprice",
    "size": "size tradesize quantity qty shares volume tradevolume vol amount",
    "venue": "venue exchange ex exch",
}
_CLOCK_ROLES = {"hour", "minute", "second"}
_CONDITION = re.compile(
    r"(tr|trade|sales?)?(s?cond(ition)?(code)?s?|corr(ection)?(indicator)?)|qualifiers|(is)?cancel(l?ed)?"
)
_STAMP = re.compile(STAMP_PATTERN)
_HIVE_SYMBOL = re.compile(r"/(?:symbol|ticker|sym)=([^/]+)(?=/)", re.IGNORECASE)


def _layout(sample: FileHead, options: ReadOptions) -> Layout:
    roles = _roles(sample, options)
    numeric = {role: roles[role] for role in ("price", "size") if role in roles}
    decimal = options.decimal or decimal_mark(sample, numeric.values())
    numbers = {
        role: number_field(sample, column, decimal, stated=bool(options.decimal))
        for role, column in numeric.items()
    }
    layout = Layout(
        time=infer_time(sample, roles, options, _zone_in_header(sample, roles)),
        symbol=Symbol(roles["symbol"], sample.guessed_encoding)
        if "symbol" in roles
        else _only_symbol(sample, options),
        price=numbers.get("price"),
        size=numbers.get("size"),
        venue=TextField(roles["venue"]) if "venue" in roles else None,
        not_trades=_not_trades(sample, numbers.get("price")),
        decimal=decimal,
        ignored=tuple(name for name in sample.names or () if _CONDITION.fullmatch(name_key(name))),
    )
    if layout.ignored:
        # Without the file's name, so that a folder of like files warns once.
        warnings.warn(
            f"Ignoring {', '.join(layout.ignored)}: cancelled and irregular trades will be stored "
            "as regular ones. Remove them first, or give the vendor's --format.",
            stacklevel=1,
        )
    return replace(layout, newest_first=_is_newest_first(sample, layout))


def _is_newest_first(sample: FileHead, layout: Layout) -> bool:
    """Ask the first rows and, only if they leave it open, the first chunk."""
    columns = list(zip(*sample.rows, strict=True))
    with suppress(BadValueError):
        head = {
            at: cast(pa.array(columns[at], pa.string()), kind, layout.decimal)
            for at, kind in layout.needs.items()
        }
        if found := direction(layout.convert(head)[0]):
            return found < 0
    container = sample.container
    chunks = container.read(
        container.pieces()[0], layout.needs, layout.convert, decimal=layout.decimal
    )
    good = (chunk[0] for chunk in chunks if not isinstance(chunk, BadRow))
    return next(filter(None, map(direction, islice(good, 8))), 0) < 0


def _roles(sample: FileHead, options: ReadOptions) -> dict[str, int]:
    roles = {role: sample.position(str(name)) for role, name in options.columns.items()}
    if len(set(roles.values())) < len(roles):
        raise sample.error("--column gives one column two roles.")
    if "price" not in roles:
        _refuse_bars_and_quotes(sample)
    for role, names in USUAL_NAMES.items():
        if role in roles or (role == "time" and roles.keys() & _CLOCK_ROLES):
            continue
        found = sample.find(*names.split())
        if found is not None and found not in roles.values():
            roles[role] = found
    if "time" in roles or roles.keys() >= _CLOCK_ROLES:
        return roles
    if "date" in roles:
        roles["time"] = roles.pop("date")
        return roles
    if sample.names is None:
        raise sample.error(
            "no header and no known format. Name the columns by position from 1, "
            "as in --column time=1 --column price=2."
        )
    stamped = [at for at, text in enumerate(sample.rows[0]) if ":" in text and _STAMP.match(text)]
    if len(stamped) == 1:  # such as the unnamed index of a data frame
        return {**roles, "time": stamped[0]}
    listed = ", ".join(sample.names[:12])[:200]
    raise sample.error(f"no time column among {listed}. Name it with --column time=NAME.")


def _zone_in_header(sample: FileHead, roles: dict[str, int]) -> str | None:
    name = sample.names[roles["time"]] if sample.names and "time" in roles else ""
    return "UTC" if re.search(r"(utc|gmt)(?!\s*[-+]\s*\d)", name, re.IGNORECASE) else None


def _has(sample: FileHead, pattern: str) -> bool:
    return any(re.fullmatch(pattern, name_key(name)) for name in sample.names or ())


def _has_quotes(sample: FileHead) -> bool:
    sides = "bids?", "asks?|offer|ofr"
    return all(_has(sample, rf"(best)?({side})\d*(price|px|prc)?\d*") for side in sides)


def _refuse_bars_and_quotes(sample: FileHead) -> None:
    def has(*names: str) -> bool:
        return all(_has(sample, f"(bid|ask|adj)?{name}(price|px)?") for name in names)

    fix = "not trades. If each row is a trade, name its price with --column price=NAME."
    priced = _has(sample, "(trade)?(price|px|prc)")
    if has("open", "high", "low") and not (priced and _type_column(sample) is not None):
        raise sample.error(f"holds bars, {fix}")
    if priced:
        return
    if has("high", "low") or has("o", "h", "l", "c") or has("close"):
        raise sample.error(f"holds bars, {fix}")
    if _has_quotes(sample):
        raise sample.error(f"holds quotes, {fix}")


def _only_symbol(sample: FileHead, options: ReadOptions) -> str:
    if folders := _HIVE_SYMBOL.findall(sample.source.url):
        return unquote(folders[-1])
    if options.symbol:
        return options.symbol
    raise sample.error("no symbol column. Give --symbol, or --column symbol=NAME.")


def _is_not_trade(kind: str) -> int:
    return kind.lower() not in ("trade", "t")


def _type_column(sample: FileHead) -> int | None:
    """Tick histories mix quotes with trades, and tell them apart in one column."""
    for column, name in enumerate(sample.names or ()):
        if not re.fullmatch("(event|tick|record|msg|message)?type|event", name_key(name)):
            continue
        kinds = {text.strip().lower() for text in sample.values(column)}
        if kinds & {"trade", "quote"} or ("q" in kinds and kinds <= {"t", "q"}):
            return column
        # Bid and ask may instead be the side of a trade, so a later row must settle it.
        if kinds & {"bid", "ask", "best_bid", "best_ask", "auction", "mkt. condition"} and any(
            kind.strip().lower() == "trade"
            for chunk in sample.scan(column)
            for kind in chunk.unique().to_pylist()
        ):
            return column
    return None


def _not_trades(sample: FileHead, price: Field | None) -> dict[str, Field]:
    if (column := _type_column(sample)) is not None:
        return {"type is not trade": Coded(column, _is_not_trade, "a type of row")}
    if price is not None and _has_quotes(sample):
        return {"quote without a trade price": Blank(price)}
    return {}


GENERIC = Format("generic", lambda sample: True, _layout)
