"""From a local clock to UTC, never guessing across a change of daylight saving."""

import datetime as dt
import re
from zoneinfo import ZoneInfo, available_timezones

import numpy as np
from numpy.typing import NDArray

from acddist.errors import InputError, suggest
from acddist.ticks.formats.base import BadValueError

Nanos = NDArray[np.int64]

SECOND = 10**9
DAY = 86_400 * SECOND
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
    zoned = clock.tz_localize(ZoneInfo(zone), ambiguous="NaT", nonexistent="NaT")
    if zoned.hasnans:
        stamp = clock[zoned.isna()][0]
        before, after = _offsets(stamp.value, zone)
        fate = "occurs twice" if before > after else "does not exist"
        raise BadValueError(
            f"{stamp} {fate} in {zone}, as the clocks change (check --tz, or use times in UTC)"
        )
    return np.asarray(zoned.asi8)


def _offsets(local: int, zone: str) -> list[int]:
    """A clock time's offset under the rules before and after a change; elsewhere they agree."""
    clock = _EPOCH + dt.timedelta(seconds=local // SECOND)
    offsets = (ZoneInfo(zone).utcoffset(clock.replace(fold=fold)) for fold in (0, 1))
    return [int((offset or dt.timedelta()).total_seconds()) * SECOND for offset in offsets]
