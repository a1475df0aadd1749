"""Trade tables of R's highfrequency package: `DT,EX,SYMBOL,COND,SIZE,PRICE,CORR`."""

from acddist.ticks.formats.base import ReadOptions
from acddist.ticks.formats.fields import Symbol
from acddist.ticks.formats.infer_time import infer_time
from acddist.ticks.formats.layout import Format, Layout
from acddist.ticks.formats.sample import Sample
from acddist.ticks.formats.tape import tape_layout
from acddist.ticks.formats.vendor import NEW_YORK, find_roles, has, symbol_from

_NAMES = {
    "time": "dt",
    "symbol": "symbol",
    "price": "price",
    "size": "size",
    "venue": "ex",
    "condition": "cond",
    "correction": "corr",
}


def _recognises(sample: Sample) -> bool:
    return has(sample, "dt", "price") and (has(sample, "cond") or has(sample, "corr"))


def _layout(sample: Sample, options: ReadOptions) -> Layout:
    roles = find_roles(sample, options, _NAMES)
    symbol = Symbol(roles["symbol"]) if "symbol" in roles else symbol_from(None, sample, options)
    return tape_layout(sample, options, roles, infer_time(sample, roles, options, NEW_YORK), symbol)


HIGHFREQUENCY = Format("highfrequency", _recognises, _layout, calendar="XNYS")
