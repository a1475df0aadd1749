"""Trade tables of R's highfrequency package: `DT,EX,SYMBOL,COND,SIZE,PRICE,CORR`."""

from acddist.ticks.formats.vendor import NEW_YORK, find_roles, has, tape_layout
from acddist.ticks.reading.base import ReadOptions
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


def _recognises(head: FileHead) -> bool:
    return has(head, "dt", "price") and (has(head, "cond") or has(head, "corr"))


def _layout(head: FileHead, options: ReadOptions) -> Layout:
    roles = find_roles(head, options, _NAMES)
    return tape_layout(head, options, roles, infer_time(head, roles, options, NEW_YORK))


HIGHFREQUENCY = Format("highfrequency", _recognises, _layout, calendar="XNYS")
