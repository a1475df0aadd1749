"""NYSE Daily TAQ trades, and database exports that keep its column names."""

from dataclasses import dataclass, replace

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from acddist.ticks.formats.tape import tape_layout
from acddist.ticks.formats.taq_trailer import check_trailer
from acddist.ticks.formats.vendor import (
    NEW_YORK,
    date_from,
    find_roles,
    has,
    in_name,
    mostly,
    symbol_from,
)
from acddist.ticks.reading.base import BadValueError, ReadOptions
from acddist.ticks.reading.fields import Symbol
from acddist.ticks.reading.head import Columns, FileHead, Needs
from acddist.ticks.reading.infer_time import infer_time
from acddist.ticks.reading.layout import Format, Layout
from acddist.ticks.reading.times import Date, Local, TimeField
from acddist.ticks.reading.zones import SECOND, Nanos

_NAMES = {
    "time": "time timestamp datetime",
    "date": "date",
    "symbol": "symbol",
    "price": "trade_price",
    "size": "trade_volume",
    "venue": "exchange",
    "condition": "sale_condition",
    "correction": "trade_correction_indicator",
}
_DATE_IN_NAME = r"TRADE_(?P<date>\d{8})(?!\d)"
# What turns a stamp of so many digits into 15. Spreadsheets drop the leading zero; as the tape is
# shut from midnight to 01:00, they never drop two.
_SCALE = np.array([0] * 8 + [10**6, 10**6, 0, 10**3, 10**3, 0, 1, 1, 0])


@dataclass(frozen=True)
class _Clock:
    """HHMMSS and then three, six or nine digits."""

    column: int

    @property
    def needs(self) -> Needs:
        return {self.column: pa.string()}

    def __call__(self, columns: Columns) -> Nanos:
        text = pc.ascii_trim_whitespace(columns[self.column])
        scale = _SCALE[np.minimum(pc.binary_length(text).to_numpy(), len(_SCALE) - 1)]
        wrong = (scale == 0) | ~pc.ascii_is_decimal(text).to_numpy(zero_copy_only=False)
        if not wrong.any():
            clock, nanos = np.divmod(text.cast(pa.int64()).to_numpy() * scale, SECOND)
            hour, minute, second = clock // 10_000, clock // 100 % 100, clock % 100
            wrong = (hour > 23) | (minute > 59) | (second > 59)
        if wrong.any():
            raise BadValueError(f"{text[int(wrong.argmax())].as_py()[:60]!r} is not a TAQ time")
        return np.asarray((hour * 3600 + minute * 60 + second) * SECOND + nanos)


def _recognises(sample: FileHead) -> bool:
    return has(sample, "trade_correction_indicator") or has(sample, "sale_condition", "trade_price")


def _time(sample: FileHead, options: ReadOptions, roles: dict[str, int]) -> TimeField:
    named = in_name(sample, _DATE_IN_NAME)
    zone = options.tz or NEW_YORK
    if mostly(sample, {roles["time"]: r"[\d.,]+e\+?\d+"}):
        raise sample.error("a spreadsheet has rounded the times. Use the original file.")
    if options.time_unit or not mostly(sample, {roles["time"]: r"\d{8,15}"}):
        if named:
            options = replace(options, date=date_from(named, sample, options))
        return infer_time(sample, roles, options, NEW_YORK)
    clock = _Clock(roles["time"])
    if "date" in roles:
        return Local((Date(roles["date"], options.date_order or "ymd"), clock), zone)
    return Local((clock,), zone, date_from(named, sample, options))


def _layout(sample: FileHead, options: ReadOptions) -> Layout:
    roles = find_roles(sample, options, _NAMES)
    symbol = Symbol(roles["symbol"]) if "symbol" in roles else symbol_from(None, sample, options)
    return tape_layout(sample, options, roles, _time(sample, options, roles), symbol)


TAQ = Format("taq", _recognises, _layout, calendar="XNYS", prepare=check_trailer)
