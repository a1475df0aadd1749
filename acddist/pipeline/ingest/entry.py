"""The `ingest` function."""

import datetime as dt
import logging
from collections.abc import Iterable, Iterator, Mapping
from functools import partial
from typing import Any

from acddist import files
from acddist.engine.connect import open_engine
from acddist.errors import InputError
from acddist.pipeline.ingest.frames import is_frame, repeatable
from acddist.pipeline.ingest.paths import find_files
from acddist.pipeline.ingest.report import IngestReport, spell_failures
from acddist.pipeline.ingest.request import make_request
from acddist.pipeline.ingest.run import IngestRun
from acddist.progress import Progress
from acddist.scratch import redoing_damage
from acddist.ticks.store import layout
from acddist.ticks.store.writer import open_writer

log = logging.getLogger(__name__)

# Files are committed in waves, which bounds the spills and the work that a kill loses.
_WAVE_BYTES = 8 << 30
_WAVE_FILES = 20_000


@files.redacting_errors()
def ingest(
    trades: files.Location | Iterable[files.Location] | Any,
    store: files.Location,
    *,
    format: str | None = None,
    symbol: str | None = None,
    symbols: str | Iterable[str] | None = None,
    date: dt.date | str | None = None,
    calendar: str | None = None,
    session: str | None = None,
    tz: str | None = None,
    columns: Mapping[str, str | int] | None = None,
    date_order: str | None = None,
    time_unit: str | None = None,
    decimal: str | None = None,
    encoding: str | None = None,
    on_error: str = "stop",
    client: Any = None,
    workers: int | None = None,
    progress: Progress | None = None,
) -> IngestReport:
    """Add trades to `store`, making it if need be.

    `trades` is files, folders, globs or fsspec URLs, or one pandas, Arrow, Polars or Dask frame.
    `symbols` picks from them. `symbol`, `date` and `tz` supply what a file leaves out, and
    `columns` maps roles to column names. Trading hours come from `calendar` ("XNYS") or from
    `session` ("10:00-18:25") in `tz`. `date_order`, `time_unit`, `decimal` and `encoding` settle
    what a file leaves ambiguous. `on_error="skip"` sets malformed rows aside.

    A file or frame seen before adds nothing, and a reissued file replaces its earlier rows. A
    file that cannot be read stores nothing and is listed in the report's `failed`; if none can be
    read, InputError is raised.
    """
    request = make_request(
        format=format,
        symbol=symbol,
        symbols=symbols,
        date=date,
        calendar=calendar,
        session=session,
        tz=tz,
        columns=columns,
        date_order=date_order,
        time_unit=time_unit,
        decimal=decimal,
        encoding=encoding,
        on_error=on_error,
    )
    sizes = {} if is_frame(trades) else find_files(trades, files.absolute(store))
    with open_engine(client, workers, progress) as engine, open_writer(store) as writer:
        engine.require(f"{writer.url}/{layout.MANIFEST}", f"the store {writer.url}")
        job = IngestRun(engine, writer, request)
        if sizes:
            for wave in _waves(sizes):
                redoing_damage(partial(job.add_files, wave))
        else:
            redoing_damage(partial(job.add_frame, repeatable(trades)))
    report = IngestReport(
        files.redacted(writer.url), [job.reports[url] for url in sizes or job.reports]
    )
    errors = spell_failures(report.failed)
    fatal = errors.pop() if len(report.failed) == len(report.files) else None
    for error in errors:
        log.error("%s", error)
    if fatal:
        raise InputError(fatal)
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
