"""Brings trade files into a tick store.

Workers split each file into sorted runs by symbol and day, then merge the runs of a partition and
encode it once. Readers see nothing until the driver commits.
"""

import datetime as dt
import logging
from collections import Counter
from collections.abc import Iterable, Iterator, Mapping
from functools import partial
from typing import Any

import xxhash

from acddist import files
from acddist.engine.connect import open_engine
from acddist.engine.tasks import Engine
from acddist.errors import InputError
from acddist.pipeline import ingest_tasks as tasks
from acddist.pipeline.ingest_paths import find_files, recorded_name
from acddist.pipeline.ingest_plan import Parsed, Plan, SymbolDay, stored_partition
from acddist.pipeline.ingest_report import FileReport, IngestReport
from acddist.pipeline.ingest_tasks import Failure, Inspected, Piece, map_in_batches
from acddist.progress import Progress
from acddist.ticks import layout
from acddist.ticks.formats.base import ReadOptions
from acddist.ticks.formats.detect import check_options
from acddist.ticks.partition_file import is_sound
from acddist.ticks.sessions import Calendar, as_date, choose_calendar
from acddist.ticks.sources import Source, Sources
from acddist.ticks.writer import Change, Writer, open_writer

log = logging.getLogger(__name__)

# Files are committed in waves, which bounds the spills and the work that a kill loses.
_WAVE_BYTES = 8 << 30
_WAVE_FILES = 20_000

# Rough rates, only to size tasks.
_BYTES_A_SECOND = 100e6
_ROWS_A_SECOND = 5e6
_SECONDS_A_FILE = 0.005


def ingest(
    paths: files.Location | Iterable[files.Location],
    store: files.Location,
    *,
    format: str | None = None,
    symbol: str | None = None,
    date: dt.date | str | None = None,
    calendar: str | None = None,
    session: str | None = None,
    tz: str | None = None,
    columns: Mapping[str, str | int] | None = None,
    date_order: str | None = None,
    time_unit: str | None = None,
    decimal: str | None = None,
    encoding: str | None = None,
    client: Any = None,
    workers: int | None = None,
    progress: Progress | None = None,
) -> IngestReport:
    """Add the trades in files, folders, globs or fsspec URLs to `store`, making it if need be.

    `symbol`, `date` and `tz` supply what a file leaves out, and `columns` maps roles to column
    names. Trading hours come from `calendar` ("XNYS") or from `session` ("10:00-18:25") in `tz`.
    `date_order`, `time_unit`, `decimal` and `encoding` settle what a file leaves ambiguous.

    A file seen before adds nothing, and a reissued one replaces its earlier rows. A file that
    cannot be read stores nothing and is listed in the report's `failed`; if none can be read,
    InputError is raised.
    """
    chosen = choose_calendar(calendar, session, tz)
    options = ReadOptions(
        format=format,
        symbol=None if symbol is None else layout.check_symbol(symbol),
        date=None if date is None else as_date(date),
        tz=tz,
        calendar_tz=chosen.zone if chosen else None,
        columns={role: str(name) for role, name in sorted((columns or {}).items())},
        date_order=date_order,
        time_unit=time_unit,
        decimal=decimal,
        encoding=encoding,
    )
    check_options(options)
    sizes = find_files(paths, files.absolute(store))
    with open_engine(client, workers, progress) as engine, open_writer(store) as writer:
        job = _Ingest(engine, writer, options, chosen)
        for wave in _waves(sizes):
            job.add(wave)
    report = IngestReport(recorded_name(writer.url), [job.reports[url] for url in sizes])
    errors = list(dict.fromkeys(file.error for file in report.failed))
    last = errors.pop() if len(report.failed) == len(report.files) else None
    for error in errors:
        log.error("%s", error)
    if last:
        raise InputError(last)
    job.warn()
    return report


def _waves(sizes: Mapping[str, int]) -> Iterator[dict[str, int]]:
    wave: dict[str, int] = {}
    total = 0
    for url, size in sizes.items():
        if wave and (total + size > _WAVE_BYTES or len(wave) == _WAVE_FILES):
            yield wave
            wave, total = {}, 0
        wave[url] = size
        total += size
    yield wave


class _Ingest:
    def __init__(
        self, engine: Engine, writer: Writer, options: ReadOptions, calendar: Calendar | None
    ) -> None:
        self.reports: dict[str, FileReport] = {}
        self._engine, self._writer = engine, writer
        self._options, self._calendar = options, calendar
        self._settings = xxhash.xxh3_64_hexdigest(repr((options, calendar)).encode())
        self._sources = Sources(writer.url)
        self._present: set[int] = set()
        self._whole_day = Calendar.fixed("00:00-24:00", options.tz or "UTC")
        self._rows: Counter[str] = Counter()
        self._in_session: Counter[str] = Counter()

    def add(self, sizes: Mapping[str, int]) -> None:
        inspected = self._inspect(sizes)
        damaged = self._find_damage({file.checksum for file in inspected.values()})
        for url, file in list(inspected.items()):
            seen = self._sources.seen(recorded_name(url), file.checksum, self._settings)
            if seen and not damaged & seen.symbol_days():
                self._report(url, seen, "unchanged")
                del inspected[url]
        self._store(self._parse(inspected, sizes), damaged)

    def warn(self) -> None:
        """Point out what usually comes of a missing or wrong option."""
        calendars = self._writer.calendars
        if not self._calendar and any(calendars[s] == self._whole_day.name for s in self._rows):
            log.warning(
                "With no --calendar or --session, a session is a whole day in %s.",
                self._whole_day.zone,
            )
        if outside := [s for s, rows in self._rows.items() if 2 * self._in_session[s] < rows]:
            log.warning(
                "Most trades of %s fall outside the session. Check --tz and --calendar; "
                "ingesting the files again with other options replaces their rows.",
                outside[0] + (f" and {len(outside) - 1:,} more" if outside[1:] else ""),
            )

    def _inspect(self, sizes: Mapping[str, int]) -> dict[str, Inspected]:
        costs = [_SECONDS_A_FILE + size / _BYTES_A_SECOND / 10 for size in sizes.values()]
        task = partial(tasks.inspect_file, self._options)
        results = map_in_batches(self._engine, "inspect", task, sizes, costs)
        inspected = {}
        for url, result in zip(sizes, results, strict=True):
            if isinstance(result, Failure):
                self._fail(url, result)
            else:
                inspected[url] = result
        return inspected

    def _find_damage(self, checksums: set[str]) -> set[SymbolDay]:
        """Check the partitions of files seen before, so that ingesting again repairs them."""
        dates: dict[str, set[str]] = {}
        for source in self._sources.find(checksums):
            for symbol, days in source.days.items():
                dates.setdefault(symbol, set()).update(days)
        partitions = [
            stored_partition(self._writer.url, symbol, entry)
            for symbol, days in dates.items()
            for entry in self._writer.entries(symbol).values()
            if entry.date in days
        ]
        costs = [_SECONDS_A_FILE + partition.rows / _ROWS_A_SECOND for partition in partitions]
        sound = map_in_batches(self._engine, "verify", is_sound, partitions, costs)
        return {
            (p.symbol, p.date.isoformat())
            for p, ok in zip(partitions, sound, strict=True)
            if not ok
        }

    def _parse(
        self, inspected: Mapping[str, Inspected], sizes: Mapping[str, int]
    ) -> dict[str, tuple[Source, Parsed]]:
        # The user's calendar comes first, then the symbol's own, then the format's.
        by_name = {name: Calendar(name) for name in self._writer.calendars.values()}
        held = {} if self._calendar else {s: by_name[n] for s, n in self._writer.calendars.items()}
        usual = {url: self._usual_calendar(file) for url, file in inspected.items()}
        pieces = [
            Piece(url, file.reader, part, usual[url])
            for url, file in inspected.items()
            for part in file.pieces
        ]
        costs = [
            _SECONDS_A_FILE + sizes[piece.url] / len(inspected[piece.url].pieces) / _BYTES_A_SECOND
            for piece in pieces
        ]
        task = partial(tasks.split_piece, self._writer.url, held)
        results = map_in_batches(self._engine, "read", task, pieces, costs)
        parsed = {url: Parsed() for url in inspected}
        for piece, result in zip(pieces, results, strict=True):
            if piece.url not in parsed:
                continue
            if isinstance(result, Failure):
                self._fail(piece.url, result)
                del parsed[piece.url]
            else:
                parsed[piece.url].add(*result)
        incoming = {}
        for url, trades in parsed.items():
            trades.calendars = {symbol: held.get(symbol, usual[url]) for symbol, _ in trades.rows}
            file, options = inspected[url], self._options
            try:
                source = trades.as_source(
                    recorded_name(url), file.checksum, self._settings, file.reader.format, options
                )
                incoming[url] = source, trades
            except InputError as error:
                self._fail(url, tasks.failure(url, error))
        return incoming

    def _usual_calendar(self, file: Inspected) -> Calendar:
        code = file.reader.calendar
        return self._calendar or (Calendar.named(code) if code else self._whole_day)

    def _store(self, incoming: dict[str, tuple[Source, Parsed]], damaged: set[SymbolDay]) -> None:
        """Commit the files, planning again without any that turn out not to fit."""
        while incoming:
            plan = Plan(self._writer, self._sources, incoming, self._present, damaged)
            refused: dict[str, Any] = plan.conflicts()
            if not refused:
                changes, broken = self._build(plan)
                refused = {
                    url: broken[min(days)]
                    for url in incoming
                    if broken and (days := plan.touched_by(url) & broken.keys())
                }
            if not refused:
                self._commit(plan, changes)
                for url, (source, _) in incoming.items():
                    removed = sum(old.stored for old in plan.replaced[url])
                    self._report(url, source, plan.status[url], removed)
                return
            for url, cause in refused.items():
                self._fail(url, tasks.failure(url, cause))
                del incoming[url]

    def _build(self, plan: Plan) -> tuple[list[Change], dict[SymbolDay, str]]:
        recipes, changes = plan.work()
        costs = [_SECONDS_A_FILE + recipe.rows / _ROWS_A_SECOND for recipe in recipes]
        task = partial(tasks.build_partition, self._writer.url)
        results = map_in_batches(self._engine, "write", task, recipes, costs)
        broken = {}
        for recipe, result in zip(recipes, results, strict=True):
            if isinstance(result, Failure):
                broken[recipe.symbol, recipe.date.isoformat()] = result.message
            else:
                changes.append(result)
        return changes, broken

    def _commit(self, plan: Plan, changes: list[Change]) -> None:
        self._writer.commit(changes, plan.calendars, plan.records)
        self._sources.update(plan.records)
        for symbol, _, entry in changes:
            if entry:
                self._rows[symbol] += entry.rows
                self._in_session[symbol] += entry.in_session

    def _report(self, url: str, source: Source, status: str, removed: int = 0) -> None:
        self._present.add(source.number)
        self.reports[url] = FileReport(
            recorded_name(url),
            status,
            source.format,
            source.read,
            source.stored,
            source.not_trades,
            source.rejected,
            removed,
        )

    def _fail(self, url: str, failure: Failure) -> None:
        self.reports[url] = FileReport(recorded_name(url), "failed", error=failure.message)
