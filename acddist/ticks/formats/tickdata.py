"""Tick Data LLC's US equity trades: `TICKER_YYYY_MM_DD_X_T.asc`, without a header."""

from dataclasses import replace

from acddist.ticks.formats.tape import tape_layout
from acddist.ticks.formats.vendor import (
    NEW_YORK,
    date_from,
    in_name,
    mostly,
    require_positions,
    symbol_from,
)
from acddist.ticks.reading.base import ReadOptions
from acddist.ticks.reading.dates import DATE_PATTERN, readings
from acddist.ticks.reading.fields import Coded
from acddist.ticks.reading.head import FileHead
from acddist.ticks.reading.layout import Format, Layout
from acddist.ticks.reading.times import Clock, Date, Local
from acddist.ticks.schema import Flag

_NAME = r"^(?P<symbol>.+)_(?P<date>\d{4}_\d\d_\d\d)_\w_[TQ]\b"
_ROLES = {"price": 2, "size": 3, "venue": 4, "condition": 5, "correction": 6}
_EXCLUDE = 11
_STAMP = {0: DATE_PATTERN, 1: r"\d\d?:\d\d:\d\d.*"}


def _excluded(text: str) -> int:
    return {"": 0, "X": Flag.SUSPICIOUS}[text]


def _recognises(sample: FileHead) -> bool:
    shape = {**_STAMP, 2: r"[\d.,]+", 4: "[a-z]{1,2}", _EXCLUDE: "X?"}
    return sample.names is None and bool(in_name(sample, _NAME) or mostly(sample, shape))


def _layout(sample: FileHead, options: ReadOptions) -> Layout:
    if mostly(sample, {**_STAMP, 2: "[a-z]+"}):
        raise sample.error("holds quotes, not trades. Give only the *_T files.")
    require_positions(sample, options, "Tick Data", _EXCLUDE + 1)
    named, order = in_name(sample, _NAME), options.date_order or "mdy"
    if named and not options.date_order:  # a spreadsheet may have turned the dates round
        date, found = date_from(named, sample, options), readings(sample.rows[0][0])
        order = next((o for o in (order, *found) if found.get(o) == date), order)
    time = Local((Date(0, order), Clock(1)), options.tz or NEW_YORK)
    layout = tape_layout(sample, options, _ROLES, time, symbol_from(named, sample, options))
    return replace(layout, flags=(*layout.flags, Coded(_EXCLUDE, _excluded, "X or blank")))


TICKDATA = Format("tickdata", _recognises, _layout, calendar="XNYS")
