"""Put a file's layout in words, for --dry-run."""

from collections.abc import Sequence
from typing import Any

from acddist.ticks.reading import times


def columns_of(part: Any, names: Sequence[str] | None) -> str:
    if isinstance(part, str):
        return f"{part}, for every row"
    return ", ".join(
        f"column {at + 1}" + (f" ({names[at]})" if names and names[at] else "") for at in part.needs
    )


def spelling_of(time: Any) -> str:
    match time:
        case times.Local():
            dated = [f"on {time.date}"] if time.date else []
            return ", ".join([*map(spelling_of, time.parts), *dated])
        case times.Iso():
            return "ISO 8601"
        case times.Stamp():
            return f"date ({time.order}) and time"
        case times.Date():
            return f"date ({time.order})"
        case times.Clock():
            return "hhmmss" if time.compact else "time of day"
        case times.Count():
            units = [name for name, unit in times.UNITS.items() if unit == time.unit]
            from_midnight = units and time.bounds == (0, times.DAY)
            return f"{units[0]} from midnight" if from_midnight else time.meaning
    return "as the format defines"


def zone_of(time: Any) -> str:
    if isinstance(time, times.Local):
        return time.zone
    return "each time's own offset" if getattr(time, "has_offset", False) else "UTC"
