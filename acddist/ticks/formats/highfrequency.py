"""Trade tables of R's highfrequency package: `DT,EX,SYMBOL,COND,SIZE,PRICE,CORR`."""

from acddist.ticks.formats.tape import tape_layout
from acddist.ticks.formats.vendor import NEW_YORK, find_roles, has, symbol_from
from acddist.ticks.reading.base import ReadOptions
from acddist.ticks.reading.fields import Symbol
from acddist.ticks.reading.head import FileHead
from acddist.ticks.reading.infer_time import infer_time
from acddist.ticks.reading.layout import Format, Layout

_NAMES = {
    "time": "dt",
    "symbol": "symbol",
    "price": "price",
    "size": "size",
    "venue": "ex",
    "condition": "cond",
    "correction": "corr",
}


def _recognises(sample: FileHead) -> bool:
    return has(sample, "dt", "price") and (has(sample, "cond") or has(sample, "corr"))


def _layout(sample: FileHead, options: ReadOptions) -> Layout:
    roles = find_roles(sample, options, _NAMES)
    symbol = Symbol(roles["symbol"]) if "symbol" in roles else symbol_from(None, sample, options)
    return tape_layout(sample, options, roles, infer_time(sample, roles, options, NEW_YORK), symbol)


HIGHFREQUENCY = Format("highfrequency", _recognises, _layout, calendar="XNYS")
