"""The store's records: which symbols it has, their partitions and their sessions."""

import datetime as dt
from collections.abc import Iterable, Mapping
from typing import Any, NamedTuple

from acddist import files
from acddist.errors import InputError
from acddist.ticks.sessions import Session
from acddist.ticks.store import layout

SIMULATED = 0  # the source number of ticks that came from no file


class Entry(NamedTuple):
    """What is known of a partition without opening it."""

    date: str
    rows: int
    bytes: int
    digest: str
    columns: str  # the optional columns that hold a value, with commas between
    sources: list[int]
    in_session: int  # rows
    ties: int  # rows with the time of the row before
    resolution: int  # ns; the largest power of ten, up to a second, that divides every time


def filled_columns(lists: Iterable[str]) -> set[str]:
    """Unite the `columns` of several entries."""
    return {"time", *(name for names in set(lists) for name in names.split(",") if name)}


def read_manifest(store: str) -> dict[str, str]:
    """Check that `store` is one that this version reads; return each symbol's calendar."""
    url = f"{store}/{layout.MANIFEST}"
    if not files.exists(url):
        if not files.exists(store):
            raise InputError(f"There is no store at {store}. Make one with `acddist ingest`.")
        if files.exists(f"{store}/ticks/{layout.MANIFEST}"):
            raise InputError(f"{store} is not a tick store. Did you mean {store}/ticks?")
        raise InputError(f"{store} is not a tick store. Make one with `acddist ingest`.")
    manifest = layout.read_json(url)
    if not isinstance(manifest, dict) or manifest.get("format") != layout.FORMAT:
        raise InputError(f"{store} is not a tick store: another program wrote {layout.MANIFEST}.")
    if manifest.get("version") != layout.VERSION:
        raise InputError(
            f"{store} has format version {manifest.get('version')}, and this acddist reads "
            f"version {layout.VERSION}. Upgrade acddist."
        )
    return dict(manifest["symbols"])


def write_manifest(store: str, calendars: Mapping[str, str]) -> None:
    symbols = dict(sorted(calendars.items()))
    manifest = {"format": layout.FORMAT, "version": layout.VERSION, "symbols": symbols}
    layout.write_json(f"{store}/{layout.MANIFEST}", manifest)


def read_fields(store: str, symbol: str) -> dict[str, list[Any]]:
    """Return a symbol's entries as one list a field, which is quicker than `read_entries`."""
    return dict(layout.read_json(layout.catalogue_url(store, symbol)))


def read_entries(store: str, symbol: str) -> list[Entry]:
    """Return a symbol's entries in date order."""
    columns = read_fields(store, symbol)
    return list(map(Entry._make, zip(*(columns[name] for name in Entry._fields), strict=True)))


def write_entries(store: str, symbol: str, entries: Iterable[Entry]) -> None:
    rows = sorted(entries)
    columns = {name: [row[at] for row in rows] for at, name in enumerate(Entry._fields)}
    layout.write_json(layout.catalogue_url(store, symbol), columns)


def read_sessions(store: str, calendar: str) -> dict[str, Session]:
    """Return the stored sessions of a calendar, by ISO date."""
    table = layout.read_json(layout.sessions_url(store, calendar))
    return {
        date: Session(
            dt.date.fromisoformat(date),
            tuple((start, end) for start, end in row["spans"]),
            row["regular"],
            table["zone"],
            row.get("delay", 0),
        )
        for date, row in table["sessions"].items()
    }


def write_sessions(store: str, calendar: str, zone: str, sessions: Iterable[Session]) -> None:
    rows = {
        s.date.isoformat(): {"spans": s.spans, "regular": s.regular, "delay": s.delay}
        for s in sessions
    }
    table = {"zone": zone, "sessions": dict(sorted(rows.items()))}
    layout.write_json(layout.sessions_url(store, calendar), table)
