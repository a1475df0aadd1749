"""From a local clock to UTC, never guessing across a change of daylight saving."""

import datetime as dt
import re
from typing import Any
from zoneinfo import ZoneInfo, available_timezones

import numpy as np
from numpy.typing import NDArray

from acddist.errors import InputError, suggest
from acddist.ticks.reading.base import BadValueError

Nanos = NDArray[np.int64]

SECOND = 10**9
DAY = 86_400 * SECOND
_LEAST_STEP_BACK = 600 * SECOND
_EPOCH = dt.datetime(1970, 1, 1)


def check_zone(name: str) -> None:
    # EST and CET are in the IANA database, but seldom mean there what their user means.
    if name != "UTC" and re.fullmatch(r"[A-Z]{1,5}([-+]?\d\w*)?", name):
        raise InputError(
            f"The zone {name!r} is an abbreviation, which is ambiguous. "
            "Give --tz an IANA name such as America/New_York, or UTC."
        )
    try:
        ZoneInfo(name)
    except (KeyError, ValueError, OSError):
        hint = suggest(name, sorted(zone for zone in available_timezones() if "/" in zone))
        raise InputError(f"Unknown time zone {name!r}. {hint}") from None


def to_utc(local: Nanos, zone: str) -> Nanos:
    if zone == "UTC" or not len(local):
        return local
    first, last = int(local.min()), int(local.max())
    # No zone changes its clock and back within a few days, so the two ends speak for the rest.
    if last - first < 4 * DAY and len(both := {*_offsets(first, zone), *_offsets(last, zone)}) == 1:
        return local - both.pop()

    import pandas as pd

    clock = pd.DatetimeIndex(local.view("datetime64[ns]"))
    early, late = (
        clock.tz_localize(ZoneInfo(zone), ambiguous=np.full(len(clock), dst), nonexistent="NaT")
        for dst in (True, False)
    )
    if early.hasnans:
        raise _unclear(clock, early.isna(), f"does not exist in {zone}")
    first_pass, second_pass = np.minimum(early.asi8, late.asi8), np.maximum(early.asi8, late.asi8)
    if not (repeated := first_pass != second_pass).any():
        return np.asarray(first_pass)
    for step in 1, -1:  # oldest first, then newest first
        utc = _in_order(first_pass[::step], second_pass[::step])
        if utc is not None:
            return np.ascontiguousarray(utc[::step])
    raise _unclear(clock, repeated, f"occurs twice in {zone}")


def _in_order(first_pass: Nanos, second_pass: Nanos) -> Nanos | None:
    """Settle each repeated hour by the one step back in it, if all rows are then in order."""
    repeated = np.flatnonzero(first_pass != second_pass)
    if len(repeated) == len(first_pass):
        return None  # nothing shows which way the rows run
    utc = first_pass.copy()
    for hour in np.split(repeated, np.flatnonzero(np.diff(repeated) > 1) + 1):
        back = np.flatnonzero(np.diff(first_pass[hour]) < 0)
        if len(back) != 1:
            return None
        later = hour[back[0] + 1 :]
        # A report that is a little late is not the clock going back.
        if first_pass[later[0] - 1] - first_pass[later[0]] < _LEAST_STEP_BACK:
            return None
        utc[later] = second_pass[later]
    return utc if (np.diff(utc) >= 0).all() else None


def _unclear(clock: Any, rows: NDArray[np.bool_], problem: str) -> BadValueError:
    return BadValueError(
        f"{clock[rows][0]} {problem}, as the clocks change (check --tz, or use times in UTC)", rows
    )


def _offsets(local: int, zone: str) -> list[int]:
    """A clock time's offset under the rules before and after a change; elsewhere they agree."""
    clock = _EPOCH + dt.timedelta(seconds=local // SECOND)
    offsets = (ZoneInfo(zone).utcoffset(clock.replace(fold=fold)) for fold in (0, 1))
    return [int((offset or dt.timedelta()).total_seconds()) * SECOND for offset in offsets]
