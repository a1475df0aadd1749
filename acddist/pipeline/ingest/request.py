"""What the user asked of an ingest, checked before anything is read."""

import datetime as dt
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, replace
from typing import Any

import xxhash

from acddist.errors import InputError, check_choice
from acddist.ticks.formats.detect import check_options
from acddist.ticks.reading.base import Reader, ReadOptions
from acddist.ticks.sessions import Calendar, as_date, choose_calendar
from acddist.ticks.store import layout


@dataclass(frozen=True)
class Request:
    options: ReadOptions
    calendar: Calendar | None
    symbols: list[str] | None  # sorted; None for all

    @property
    def settings(self) -> str:
        """A digest of the options that decide what a good row means."""
        meaning = replace(self.options, on_error="stop"), self.calendar
        return xxhash.xxh3_64_hexdigest(repr(meaning).encode())

    @property
    def whole_day(self) -> Calendar:
        return Calendar.fixed("00:00-24:00", self.options.tz or "UTC")

    def calendar_for(self, reader: Reader) -> Calendar:
        """Return the calendar of a file's symbols, unless the store has one for them."""
        code = reader.calendar
        return self.calendar or (Calendar.named(code) if code else self.whole_day)


def make_request(
    *,
    symbol: str | None,
    symbols: str | Iterable[str] | None,
    date: dt.date | str | None,
    calendar: str | None,
    session: str | None,
    tz: str | None,
    columns: Mapping[str, str | int] | None,
    on_error: str,
    **spelling: Any,
) -> Request:
    chosen = choose_calendar(calendar, session, tz)
    check_choice("--on-error choice", on_error, ["stop", "skip"])
    options = ReadOptions(
        symbol=None if symbol is None else layout.check_symbol(symbol),
        date=None if date is None else as_date(date),
        tz=tz,
        calendar_tz=chosen.zone if chosen else None,
        columns={role: str(name) for role, name in sorted((columns or {}).items())},
        on_error=on_error,
        **spelling,
    )
    check_options(options)
    if symbols is None:
        return Request(options, chosen, None)
    names = {symbols} if isinstance(symbols, str) else set(symbols)
    if not names or not all(isinstance(name, str) and name for name in names):
        raise InputError('symbols must be names, as in ["SPY", "0700"], or None for all.')
    return Request(options, chosen, sorted(names))
