"""Fields that read times, as whole nanoseconds that never pass through a float.

A date field counts from 1970 to midnight and a clock field from midnight; `Local` adds such
parts and moves the sum to UTC.
"""

import datetime as dt
import re
from dataclasses import dataclass
from typing import Protocol

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from acddist.ticks.reading.base import BadValueError
from acddist.ticks.reading.fields import ColumnField
from acddist.ticks.reading.head import CODES, Columns, Needs
from acddist.ticks.reading.zones import DAY, SECOND, Nanos, to_utc

MINUTE, HOUR = 60 * SECOND, 3600 * SECOND
UNITS = {"s": SECOND, "ms": 10**6, "us": 10**3, "ns": 1}
DATE_ORDERS = ("dmy", "mdy", "ymd")
# Also run by Arrow's regular expression engine, so it has no look-around.
DATE_PATTERN = (
    r"\d{8}|\d{1,4}[-/.]\d\d?[-/.]\d{1,4}"
    r"|\d{1,4}[-/. ]*[A-Za-z]{3,9}[-/., ]*(?:\d{4}|\d\d)|[A-Za-z]{3,9}[-/. ]+\d\d?[-/., ]+\d{4}"
)
FIRST_YEAR, LAST_YEAR = 1900, 2099
CLOCK_PATTERN = (
    r"(?P<hour>\d\d?):(?P<minute>\d\d)(?::(?P<second>\d\d)(?:[.,](?P<fraction>\d+))?)?"
    r" ?(?P<half>[AaPp][Mm])?"
)
_COMPACT_CLOCK = r"(?P<hour>\d\d)(?P<minute>\d\d)(?P<second>\d\d)[.,]?(?P<fraction>\d*)"
STAMP_PATTERN = (
    rf"(?P<date>{DATE_PATTERN})(?:[-TD_:]|,? +)?"
    r"(?P<clock>\d\d?:\d\d[\d:.,]*(?: ?[AaPp][Mm])?|\d{6}[\d.,]*)"
    r" ?(?P<offset>Z|UTC|GMT|[-+]\d\d(?::?\d\d)?)?"
)

_MONTH_NAMES = (
    "january february march april may june july august september october november december"
)
_MONTHS = {
    spelling: number
    for number, name in enumerate(_MONTH_NAMES.split(), 1)
    for spelling in (name, name[:3], name[:4])
}
# A date column that once was a timestamp.
_MIDNIGHT = re.compile(r"[T ]00:00(:00(\.0+)?)?$")


def midnight(date: dt.date) -> int:
    return (date - dt.date(1970, 1, 1)).days * DAY


_EARLIEST, _LATEST = midnight(dt.date(FIRST_YEAR, 1, 1)), midnight(dt.date(LAST_YEAR + 1, 1, 1))
# Narrow enough that no number is an epoch in two units, nor both an epoch and YYYYMMDDhhmmss.
EPOCH_RANGE = midnight(dt.date(1980, 1, 1)), _LATEST


class TimeField(Protocol):
    @property
    def needs(self) -> Needs: ...

    def __call__(self, columns: Columns) -> Nanos: ...


@dataclass(frozen=True)
class Local:
    """The sum of date and clock fields, on the clock of `zone`."""

    parts: tuple[TimeField, ...]
    zone: str
    date: dt.date | None = None  # when no column holds it

    @property
    def needs(self) -> Needs:
        return {column: kind for part in self.parts for column, kind in part.needs.items()}

    def __call__(self, columns: Columns) -> Nanos:
        total = self.parts[0](columns)
        for part in self.parts[1:]:
            total = total + part(columns)
        return to_utc(total + midnight(self.date) if self.date else total, self.zone)


@dataclass(frozen=True)
class Iso:
    """ISO 8601, converted by Arrow as it parses. With an offset the result is in UTC."""

    column: int
    has_offset: bool

    @property
    def needs(self) -> Needs:
        return {self.column: pa.timestamp("ns", "UTC" if self.has_offset else None)}

    def __call__(self, columns: Columns) -> Nanos:
        nanos = _integers(columns[self.column])
        _check_range(nanos, _EARLIEST, _LATEST, f"a time from {FIRST_YEAR} to {LAST_YEAR}", False)
        return nanos


@dataclass(frozen=True)
class Count:
    """A number of `unit` nanoseconds: an epoch, the time since midnight, or a part of it."""

    column: int
    unit: int
    bounds: tuple[int, int] = (0, DAY)  # in nanoseconds
    meaning: str = "a time of day"
    fractional: bool = True  # False lets Arrow convert it as it parses

    @property
    def needs(self) -> Needs:
        return {self.column: pa.string() if self.fractional else pa.int64()}

    def __call__(self, columns: Columns) -> Nanos:
        values, fraction = columns[self.column], None
        if not self.fractional:
            whole = _integers(values)
        elif pc.all(pc.ascii_is_decimal(values), min_count=0).as_py():
            whole = _digits(values)
        else:
            parts = _match(_plain(values), r"(?P<whole>\d+)(?:[.,](?P<part>\d*))?", self.meaning)
            whole, fraction = _digits(parts["whole"]), _billionths(parts["part"])
        _check_range(whole, self.bounds[0] // self.unit, self.bounds[1] // self.unit, self.meaning)
        nanos = whole * self.unit
        return nanos if fraction is None else nanos + fraction * self.unit // SECOND


def epoch(column: int, unit: str, *, fractional: bool = False) -> Count:
    return Count(column, UNITS[unit], EPOCH_RANGE, f"an epoch in {unit}", fractional)


@dataclass(frozen=True)
class Date(ColumnField):
    kind = CODES
    order: str = "ymd"

    def __call__(self, columns: Columns) -> Nanos:
        return _midnights(columns[self.column], self.order)


@dataclass(frozen=True)
class Clock(ColumnField):
    """`9:30:00.25`, with or without AM and PM; if `compact`, `93000.25` or `093000250`."""

    compact: bool = False

    def __call__(self, columns: Columns) -> Nanos:
        return _clock(columns[self.column], self.compact)


@dataclass(frozen=True)
class Stamp(ColumnField):
    """A date and a clock time in one column, in any spelling. With an offset it gives UTC."""

    order: str
    has_offset: bool
    compact: bool = False

    def __call__(self, columns: Columns) -> Nanos:
        parts = _match(columns[self.column], STAMP_PATTERN, "a date and time")
        nanos = _midnights(parts["date"].dictionary_encode(), self.order)
        nanos += _clock(parts["clock"], self.compact)
        offsets = parts["offset"].dictionary_encode()
        spellings = offsets.dictionary.to_pylist()
        if any(bool(text) != self.has_offset for text in spellings):
            odd = np.array([bool(text) != self.has_offset for text in spellings])[_codes(offsets)]
            raise BadValueError("times with and without an offset from UTC are mixed", odd)
        return nanos - np.array(list(map(_offset, spellings)), np.int64)[_codes(offsets)]


def _offset(text: str) -> int:
    if not text.startswith(("+", "-")):
        return 0
    hours, minutes = int(text[1:3]), int(text[3:].lstrip(":") or 0)
    if hours > 23 or minutes > 59:
        raise BadValueError(f"{text!r} is not an offset from UTC")
    return (hours * HOUR + minutes * MINUTE) * (-1 if text[0] == "-" else 1)


def _midnights(dates: pa.DictionaryArray, order: str) -> Nanos:
    codes = _codes(dates)
    days = np.zeros(len(dates.dictionary), np.int64)
    for code in np.flatnonzero(np.bincount(codes)):  # a slice keeps entries that it does not use
        try:
            days[code] = midnight(parse_date(dates.dictionary[code].as_py(), order))
        except BadValueError as error:
            raise BadValueError(str(error), codes == code) from None
    return days[codes]


def _clock(text: pa.Array, compact: bool) -> Nanos:
    lengths = pc.min_max(pc.binary_length(text))
    shortest, longest = lengths["min"].as_py() or 0, lengths["max"].as_py() or 0
    if not compact and shortest >= len("09:30") and longest <= len("09:30:00.123456789"):
        try:  # ten times as fast as the pattern
            stamps = pc.binary_join_element_wise("1970-01-01", text, "T")
            return _integers(stamps.cast(pa.timestamp("ns")))
        except pa.ArrowInvalid:
            pass
    if compact:
        # Only five digits can have lost a leading zero without a doubt about where it was.
        text = pc.replace_substring_regex(text, r"^\s*(\d{5})([.,]|\s*$)", r"0\1\2")
    pattern = _COMPACT_CLOCK if compact else CLOCK_PATTERN
    parts = _match(text, pattern, "a time of day")
    hour, minute, second = (_digits(parts[name]) for name in ("hour", "minute", "second"))
    wrong = (hour > 23) | (minute > 59) | (second > 59)
    if not compact:
        half = pc.ascii_lower(parts["half"])
        am, pm = (pc.equal(half, name).to_numpy(zero_copy_only=False) for name in ("am", "pm"))
        wrong |= (am | pm) & (hour > 12)
        hour = np.where(am | pm, hour % 12 + 12 * pm, hour)
    if wrong.any():
        raise BadValueError(f"{text[int(wrong.argmax())].as_py()!r} is not a time of day", wrong)
    return hour * HOUR + minute * MINUTE + second * SECOND + _billionths(parts["fraction"])


def _match(text: pa.Array, pattern: str, meaning: str) -> dict[str, pa.Array]:
    found = pc.extract_regex(text, rf"^\s*(?:{pattern})\s*$")
    if found.null_count:
        value = text.filter(found.is_null())[0].as_py()
        blank = pc.equal(text, "")
        if not value:
            raise BadValueError("the time is missing", blank)
        raise BadValueError(f"{value[:60]!r} is not {meaning}", pc.and_not(found.is_null(), blank))
    return {field.name: found.field(field.name) for field in found.type}


def _plain(numbers: pa.Array) -> pa.Array:
    """Write out exponents, which is how Arrow spells a large float from a Parquet file."""
    if not pc.any(pc.match_substring(numbers, "e+")).as_py():
        return numbers
    try:
        return numbers.cast(pa.decimal128(38, 12)).cast(pa.string())
    except pa.ArrowInvalid:
        return numbers


def _digits(text: pa.Array) -> Nanos:
    try:
        return _integers(pc.ascii_lpad(text, 1, "0").cast(pa.int64()))
    except pa.ArrowInvalid:
        raise BadValueError("the time is too large a number") from None


def _billionths(fraction: pa.Array) -> Nanos:
    return _digits(pc.ascii_rpad(pc.utf8_slice_codeunits(fraction, 0, 9), 9, "0"))


def _integers(values: pa.Array) -> Nanos:
    if values.null_count:
        raise BadValueError("the time is missing", values.is_null())
    return np.asarray(values.view(pa.int64()).to_numpy())


def _codes(values: pa.DictionaryArray) -> np.ndarray:
    return np.asarray(values.indices.to_numpy())


def _check_range(values: Nanos, low: int, high: int, meaning: str, quote: bool = True) -> None:
    if len(values) and (values.min() < low or values.max() >= high):
        wrong = (values < low) | (values >= high)
        raise BadValueError(f"{values[wrong][0] if quote else 'this'} is not {meaning}", wrong)


def parse_date(text: str, order: str) -> dt.date:
    """Read a date. `order` matters only where the spelling itself does not settle it."""
    bare = _MIDNIGHT.sub("", text.strip())
    try:
        if not re.fullmatch(DATE_PATTERN, bare):
            raise ValueError
        date = _from_parts(_parts(bare, order), order)
    except (KeyError, ValueError):
        raise BadValueError(f"{text[:60]!r} is not a date like those above it") from None
    if not FIRST_YEAR <= date.year <= LAST_YEAR:
        raise BadValueError(f"{text!r} is not between {FIRST_YEAR} and {LAST_YEAR}")
    return date


def readings(text: str) -> dict[str, dt.date]:
    """Return the date that `text` is under each order that can read it."""
    found = {}
    for order in DATE_ORDERS:
        try:
            found[order] = parse_date(text, order)
        except BadValueError:
            continue
    return found


def _parts(text: str, order: str) -> list[str]:
    if not text.isdecimal():
        return re.findall(r"\d+|[a-z]+", text.lower())
    if order == "ymd":
        return [text[:4], text[4:6], text[6:]]
    return [text[:2], text[2:4], text[4:]]


def _from_parts(parts: list[str], order: str) -> dt.date:
    if len(parts[0]) == 4 and parts[0].isdecimal():
        order = "ymd"
    elif parts[0].isalpha():
        order = "mdy"
    elif parts[1].isalpha() and (order == "mdy" or len(parts[2]) == 4):
        order = "dmy"
    part = dict(zip(order, parts, strict=True))
    if len(part["y"]) not in (2, 4) or len(part["d"]) > 2:
        raise ValueError
    year = int(part["y"])
    if len(part["y"]) == 2:
        year += 1900 if year >= 69 else 2000  # the POSIX rule
    month = _MONTHS[part["m"]] if part["m"].isalpha() else int(part["m"])
    return dt.date(year, month, int(part["d"]))
