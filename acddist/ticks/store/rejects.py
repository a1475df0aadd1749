"""Saves the malformed rows that an ingest skipped, in one CSV file a source."""

import csv
import io
import uuid
from collections.abc import Iterable

from acddist import files
from acddist.scratch import ChecksumWriter, read_checked
from acddist.ticks.store import layout
from acddist.ticks.store.partition_file import create, move


def stage_rejects(store: str, rows: Iterable[tuple[int, str, str]]) -> str:
    """Write some (line, reason, text) rows for `save_rejects`, and return where."""
    text = io.StringIO()
    csv.writer(text).writerows(rows)
    url = _draft_url(store)
    with create(url) as file, ChecksumWriter(file, url) as sink:
        sink.write(text.getvalue().encode(errors="backslashreplace"))
    return url


def save_rejects(store: str, source: int, staged: Iterable[str]) -> None:
    draft = _draft_url(store)
    with create(draft) as sink:
        sink.write(b"line,reason,text\r\n")
        for url in staged:
            sink.write(read_checked(url, url))
    files.sync(draft)
    move(draft, layout.rejects_url(store, source))
    files.sync(f"{store}/{layout.REJECTED}")


def _draft_url(store: str) -> str:
    return f"{store}/{layout.STAGING}/{uuid.uuid4().hex}.rejects"
