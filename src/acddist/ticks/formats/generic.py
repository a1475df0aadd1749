"""Any table of trades: columns are found by their usual names, or as the user says."""

import re
from urllib.parse import unquote

from acddist.ticks.formats.base import ReadOptions
from acddist.ticks.formats.fields import Coded, Field, Number, Symbol, Text
from acddist.ticks.formats.infer_time import infer_time
from acddist.ticks.formats.layout import Format, Layout
from acddist.ticks.formats.sample import Sample
from acddist.ticks.formats.times import STAMP_PATTERN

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
_STAMP = re.compile(STAMP_PATTERN)
_HIVE_SYMBOL = re.compile(r"/(?:symbol|ticker|sym)=([^/]+)(?=/)", re.IGNORECASE)


def _layout(sample: Sample, options: ReadOptions) -> Layout:
    roles = _roles(sample, options)
    return Layout(
        time=infer_time(sample, roles, options, _zone_in_header(sample, roles)),
        symbol=Symbol(roles["symbol"]) if "symbol" in roles else _only_symbol(sample, options),
        price=Number(roles["price"]) if "price" in roles else None,
        size=Number(roles["size"]) if "size" in roles else None,
        venue=Text(roles["venue"]) if "venue" in roles else None,
        not_trades=_not_trades(sample),
        decimal=options.decimal or _decimal(sample, roles),
    )


def _roles(sample: Sample, options: ReadOptions) -> dict[str, int]:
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


def _zone_in_header(sample: Sample, roles: dict[str, int]) -> str | None:
    name = sample.names[roles["time"]] if sample.names and "time" in roles else ""
    return "UTC" if re.search(r"(utc|gmt)(?!\s*[-+]\s*\d)", name, re.IGNORECASE) else None


def _refuse_bars_and_quotes(sample: Sample) -> None:
    def has(*names: str) -> bool:
        return sample.find(*names) is not None

    if has("price", "tradeprice"):
        return
    fix = "not trades. If each row is a trade, name its price with --column price=NAME."
    if has("high", "highprice") and has("low", "lowprice"):
        raise sample.error(f"holds bars, {fix}")
    if has("bid", "bidprice", "bidpx") and has("ask", "askprice", "askpx", "offerprice", "ofr"):
        raise sample.error(f"holds quotes, {fix}")


def _only_symbol(sample: Sample, options: ReadOptions) -> str:
    if folders := _HIVE_SYMBOL.findall(sample.source.url):
        return unquote(folders[-1])
    if options.symbol:
        return options.symbol
    raise sample.error("no symbol column. Give --symbol, or --column symbol=NAME.")


def _is_not_trade(kind: str) -> int:
    return kind.lower() != "trade"


def _not_trades(sample: Sample) -> dict[str, Field]:
    """Tick histories mix quotes with trades, and tell them apart in a `type` column."""
    column = sample.find("type")
    if column is None or not {"trade", "quote"} & {
        v.strip().lower() for v in sample.values(column)
    }:
        return {}
    return {"type is not trade": Coded(column, _is_not_trade, "a type of row")}


def _decimal(sample: Sample, roles: dict[str, int]) -> str:
    numbers = [v for role in ("price", "size") if role in roles for v in sample.values(roles[role])]
    with_comma = [text.strip() for text in numbers if re.fullmatch(r"\s*-?\d*,\d+\s*", text)]
    if not with_comma:
        return "."
    if all(re.fullmatch(r"-?[1-9]\d{0,2},\d{3}", text) for text in with_comma):
        if any("." in text for text in numbers):
            return "."  # the comma parts thousands, and its row is reported
        raise sample.error(
            f"the comma in {with_comma[0]} may mark decimals or thousands. "
            "Give --decimal , or save the file without thousands separators."
        )
    return ","


GENERIC = Format("generic", lambda sample: True, _layout)
