"""Writes the report of a results folder in place of the old one, and its index of symbols."""

from collections import Counter
from collections.abc import Callable, Iterable, Iterator, Sequence
from functools import partial
from itertools import islice, product
from operator import itemgetter
from pathlib import Path
from statistics import median
from typing import Any

import pandas as pd

from acddist import files
from acddist.report import numbers
from acddist.report.blocks import Cell, Grid, Measure, PageSection, SymbolResults
from acddist.report.page import (
    Findings,
    IndexEntry,
    bind_page,
    page_path,
    render,
    shown,
    write_chapter,
    write_page,
)
from acddist.report.sections import SECTIONS
from acddist.report.sections.fits import NO_PERSISTENCE, VERDICTS
from acddist.report.words import capital, listed
from acddist.results import writer
from acddist.results.reader import ResultsReader, open_results

Map = Callable[[Callable[[Any], Any], list[Any]], Iterable[Any]]

# With more, there are enough pages to keep a machine busy.
_MOST_SYMBOLS_WRITTEN_BY_SECTION = 8
_MOST_SYMBOLS_DESCRIBED = 3


def write_report(results: ResultsReader, map: Map = map) -> str:
    """Write the report and return the location of its index.

    `map(function, items)` gives the results in order, and may call the function in any process
    that reaches the results folder.
    """
    url = results.url
    final, draft = f"{url}/report", f"{url}/{writer.WORK}/report"
    with writer.claim(url):
        results = open_results(url)  # as they are now, which is how the workers will find them
        if not files.is_local(url):
            # An object store cannot rename a folder, so there the index goes first and comes last.
            _remove_report(url)
            _write(results, final, map)
            return f"{final}/index.html"
        try:
            files.remove(draft)
            _write(results, draft, map)
            _remove_report(url)
            Path(draft).rename(final)
        finally:
            files.remove(draft)
    return f"{final}/index.html"


def _remove_report(url: str) -> None:
    files.remove(f"{url}/report/index.html")
    files.remove(f"{url}/report")


def _write(results: ResultsReader, folder: str, map: Map) -> None:
    if len(results.symbols) <= _MOST_SYMBOLS_WRITTEN_BY_SECTION:
        entries = _write_by_section(results, folder, map)
    else:
        entries = list(map(partial(write_page, results.url, folder), results.symbols))
    if len(entries) > 1:
        files.write_atomically(f"{folder}/index.html", _index_page(results, folder, entries))


def _write_by_section(results: ResultsReader, folder: str, map: Map) -> list[IndexEntry]:
    wanted = list(product(results.symbols, SECTIONS))
    chapters = iter(map(partial(write_chapter, results.url, folder), wanted))
    return [
        bind_page(SymbolResults(results, symbol), folder, list(islice(chapters, len(SECTIONS))))
        for symbol in results.symbols
    ]


def _index_page(results: ResultsReader, folder: str, entries: Sequence[IndexEntry]) -> bytes:
    parts = []
    for anchor, section in SECTIONS.items():
        blocks = section.overview(results) if section.ran(results) else [section.switched_off()]
        if drawn := list(shown(results, folder, None, blocks)):
            parts.append(PageSection(anchor, section.title, drawn))
    after_quality = 1
    parts.insert(after_quality, PageSection("symbols", "Symbols", [_comparison(entries)]))
    days = results.table("days")
    findings: Findings
    if len(entries) <= _MOST_SYMBOLS_DESCRIBED:
        findings = [(_link(entry), entry.findings) for entry in entries]
    else:
        findings = [(None, list(_findings(days, entries)))]
    return render(results, None, days["date"], findings, parts)


def _comparison(entries: Sequence[IndexEntry]) -> Grid:
    return Grid(
        "The symbols compared",
        ["Symbol", *(measure.label for measure in entries[0].measures)],
        [[_link(entry), *map(_cell, entry.measures)] for entry in entries],
        note="A symbol leads to its tables and figures. A heading sorts by its column. Passes are "
        "shares of the within-day tests of the first series, over all days and levels; a thinner "
        "symbol has fewer levels, and smaller samples, which pass more easily. Persistence is that "
        "of the pooled fit with the lowest BIC, above its robust standard error and its verdict. "
        + f"{NO_PERSISTENCE} {VERDICTS}",
        sortable=True,
    )


def _link(entry: IndexEntry) -> Cell:
    return Cell(entry.symbol, link=page_path(entry.symbol))


def _cell(measure: Measure) -> Cell:
    value = measure.value
    order = None if value is None or pd.isna(value) else float(value)
    return Cell(measure.show(value), measure.below, order=order)


def _findings(days: pd.DataFrame, entries: Sequence[IndexEntry]) -> Iterator[str]:
    yield (
        f"The study kept {numbers.plural(int(days['ticks'].sum()), 'trade')} of "
        f"{len(entries):,} symbols on {numbers.plural(days['date'].nunique(), 'day')}."
    )
    for column in zip(*(entry.measures for entry in entries), strict=True):
        if doubts := Counter(measure.doubt for measure in column if measure.doubt):
            yield (
                f"{capital(column[0].phrase)} is not summarised for "
                f"{numbers.plural(doubts.total(), 'symbol')}, whose fits have not passed: "
                f"{listed(f'{count:,} {doubt}' for doubt, count in doubts.items())}."
            )
        known = [
            (measure.value, entry.symbol)
            for measure, entry in zip(column, entries, strict=True)
            if measure.value is not None and pd.notna(measure.value) and not measure.doubt
        ]
        if not (known and column[0].phrase):
            continue
        show, (low, lowest) = column[0].show, min(known, key=itemgetter(0))
        high, highest = max(known, key=itemgetter(0))
        start = capital(column[0].phrase)
        if len(known) < len(entries):
            start += f", for {numbers.plural(len(known), 'symbol')},"
        if low == high:
            yield f"{start} is {show(low)}."
        else:
            yield (
                f"{start} runs from {show(low)} ({lowest}) to {show(high)} ({highest}), with a "
                f"median of {show(median(value for value, _ in known))}."
            )
