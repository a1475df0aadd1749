"""Settle how a file writes its times, or name the flag that would."""

import re
from collections.abc import Callable, Iterator, Mapping
from itertools import chain

import pyarrow as pa
import pyarrow.compute as pc

from acddist.ticks.reading import times
from acddist.ticks.reading.base import ReadOptions
from acddist.ticks.reading.head import FileHead
from acddist.ticks.reading.times import DATE_ORDERS, HOUR, MINUTE, UNITS, Count, TimeField, readings
from acddist.ticks.reading.zones import DAY, SECOND

_NUMBER = re.compile(r"(\d+)([.,]\d*)?(e\+\d\d?)?")
_STAMP = re.compile(times.STAMP_PATTERN)
_CLOCK = re.compile(times.CLOCK_PATTERN)
_PLACEHOLDER_DATES = ("1900-01-01", "1970-01-01")  # what libraries put before a bare clock time
_IN_WHOLE_SECONDS = re.compile(r"(.*[ T])?\d\d?:\d\d:\d\d( ?[AaPp][Mm])?\s*")
_CLOCK_PARTS = {"hour": (HOUR, DAY), "minute": (MINUTE, HOUR), "second": (SECOND, MINUTE)}


def infer_time(
    head: FileHead, roles: Mapping[str, int], options: ReadOptions, zone: str | None = None
) -> TimeField:
    """Return the field that gives UTC. `zone` is the format's own, if it has one."""

    def local(*parts: TimeField, dated: bool = False) -> TimeField:
        if "millisecond" in roles:
            parts = (*parts, Count(roles["millisecond"], UNITS["ms"], (0, SECOND), "under 1,000"))
        if not dated and "date" in roles:
            order = _date_order(head, roles["date"], options, within_stamp=False)
            parts, dated = (times.Date(roles["date"], order), *parts), True
        if not dated and options.date is None:
            raise head.error("the times have no date. Give --date, or --column date=NAME.")
        if not (chosen := options.tz or zone or options.calendar_tz):
            raise head.error(
                "the times have no zone. Give --tz (such as America/New_York) or --calendar."
            )
        return times.Local(parts, chosen, None if dated else options.date)

    if "time" not in roles:
        fractional_role = None if "millisecond" in roles else "second"
        return local(
            *(
                Count(roles[role], unit, (0, limit), f"a valid {role}", role == fractional_role)
                for role, (unit, limit) in _CLOCK_PARTS.items()
            )
        )

    column = roles["time"]
    values = head.values(column)
    if "millisecond" in roles and not all(map(_IN_WHOLE_SECONDS.fullmatch, values[:20])):
        raise head.error(
            "a millisecond column can be added only to local clock times in whole seconds. "
            "Rename or remove it."
        )
    _refuse_rounded_epochs(head, values)
    # The first value that reads as a time speaks for all; the others then fail by line number.
    for value in map(str.strip, values):
        if _CLOCK.fullmatch(value):
            return local(times.Clock(column))
        if number := _NUMBER.fullmatch(value):
            whole = int(float(value.replace(",", "."))) if number[3] else int(number[1])
            if unit := _epoch_unit(whole, options.time_unit):
                fractional = not all(text.strip().isdecimal() for text in values)
                return times.epoch(column, unit, fractional=fractional or unit == "s")
        if (stamp := _STAMP.fullmatch(value)) and readings(stamp["date"]):
            if number and options.time_unit not in (None, "hhmmss"):
                return local(Count(column, UNITS[options.time_unit]))
            # Beside a date, 010119000000000 is a clock to the nanosecond, not 1 January 1900.
            dated = "date" in roles or options.date
            if not number or not dated or (options.time_unit and len(number[1]) != 15):
                field = _stamp(head, column, stamp, options)
                return field if stamp["offset"] else local(field, dated=True)
        if number:
            return local(_numeric_clock(head, column, value, options))
    if not values:
        raise head.error("the time column is blank. Name another with --column time=NAME.")
    what = "a date without a time of day" if readings(values[0]) else "not a known kind of time"
    raise head.error(
        f"{values[0][:60]!r} is {what}. Name the column of trade times with --column time=NAME."
    )


def _refuse_rounded_epochs(head: FileHead, values: list[str]) -> None:
    """Spreadsheets cut a long number to six digits or fewer, and may then pad it with zeros."""
    if head.delimiter is None or not values:
        return
    cut = all(re.fullmatch(r"\s*\d([.,]\d{1,7})?[eE]\+?(0?9|1\d)\s*", text) for text in values)
    padded = len(values) >= 20 and all(re.fullmatch(r"[1-4]\d{5}0{7,}", text) for text in values)
    if cut or padded:
        raise head.error(
            f"times such as {values[0].strip()} have lost their last digits, as when a "
            "spreadsheet saves an epoch. Use the original file."
        )


def _epoch_unit(whole: int, stated: str | None) -> str | None:
    low, high = times.EPOCH_RANGE
    fitting = (name for name, unit in UNITS.items() if low <= whole * unit < high)
    return next((name for name in fitting if stated in (None, name)), None)


def _numeric_clock(head: FileHead, column: int, value: str, options: ReadOptions) -> TimeField:
    if options.time_unit is None:
        raise head.error(
            f"the time {value} is not an epoch. Give --time-unit s, ms, us or ns if it counts "
            "from midnight, or --time-unit hhmmss."
        )
    if options.time_unit != "hhmmss":
        return Count(column, UNITS[options.time_unit])
    # Without its leading zero, 1:15:00.250 would pass for 11:50:02.50.
    widths = {len(text) for text in map(str.strip, head.values(column)) if text.isdecimal()}
    if not (widths <= {5, 6} or widths in ({9}, {12}, {15})):
        raise head.error(f"hhmmss times such as {value} need their leading zeros.")
    return times.Clock(column, compact=True)


def _stamp(head: FileHead, column: int, stamp: re.Match[str], options: ReadOptions) -> TimeField:
    if stamp["date"] in _PLACEHOLDER_DATES:
        raise head.error(
            f"{stamp['date']} in the time column stands in for a missing date. "
            "Save the times with their true date, or with none."
        )
    iso = times.Iso(column, bool(stamp["offset"]))
    try:
        pa.array(head.values(column)).cast(iso.needs[column])
    except pa.ArrowInvalid:
        order = _date_order(head, column, options, within_stamp=True)
        return times.Stamp(column, order, iso.has_offset, compact=":" not in stamp["clock"])
    return iso


def _date_order(head: FileHead, column: int, options: ReadOptions, *, within_stamp: bool) -> str:
    """Find the order that reads every date, going through the whole file if need be."""
    if options.date_order:
        return options.date_order

    def distinct(values: pa.Array) -> list[str]:
        if within_stamp:
            found = pc.extract_regex(values, rf"^\s*{times.STAMP_PATTERN}")
            values = found.drop_null().field("date")
        return list(values.unique().to_pylist())

    first = pa.array(head.values(column), pa.string())
    return _settle(map(distinct, chain([first], head.scan(column))), head.error)


def _settle(batches: Iterator[list[str]], error: Callable[[str], Exception]) -> str:
    orders = list(DATE_ORDERS)
    doubtful: dict[str, dict[str, object]] = {}
    for dates in batches:
        for text in dates:
            found = {order: date for order, date in readings(text).items() if order in orders}
            if not found:
                continue  # a bad row, which is reported when it is read
            if re.match(r"\s*\d{4}\D", text):
                return "ymd"
            orders = list(found)
            if len(orders) == 1 or (re.search("[A-Za-z]", text) and re.search(r"\d{4}", text)):
                return orders[0]
            doubtful[text] = dict(found)
    for text, by_order in doubtful.items():
        if len({by_order[order] for order in orders}) > 1:
            raise error(
                f"the date {text.strip()} can be read in more than one way. "
                f"Give --date-order {' or '.join(orders)}."
            )
    return orders[0]
