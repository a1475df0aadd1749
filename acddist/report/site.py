"""Writes the report of a results folder in place of the old one, and its index of symbols."""

from collections import Counter
from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import replace
from functools import partial
from itertools import chain, islice, product
from operator import call, itemgetter
from pathlib import Path
from statistics import median
from typing import Any

import pandas as pd

from acddist import files
from acddist.report import numbers
from acddist.report.blocks import (
    Block,
    Cell,
    Grid,
    Measure,
    PageSection,
    Picture,
    Shown,
    SymbolResults,
    Text,
)
from acddist.report.findings import cross_section, digests
from acddist.report.page import (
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


def write_report(results: ResultsReader, map: Map = map) -> str:
    """Write the report and return the location of its index.

    `map(function, items)` gives the results in order, and may call the function in any process
    that reaches the results folder.
    """
    url = results.url
    final, draft = f"{url}/report", f"{url}/{writer.WORK}/report"
    with writer.claim(url):
        now = open_results(url)  # which is how the workers will find them
        results = results if now._manifest == results._manifest else now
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
    url, symbols = results.url, results.symbols
    by_section = len(symbols) <= _MOST_SYMBOLS_WRITTEN_BY_SECTION
    anchors = list(SECTIONS) if len(symbols) > 1 else []
    tasks: list[Callable[[], Any]] = [partial(_overview, url, folder, anchor) for anchor in anchors]
    if by_section:
        tasks += [partial(write_chapter, url, folder, each) for each in product(symbols, SECTIONS)]
    else:
        tasks += [partial(write_page, url, folder, symbol) for symbol in symbols]
    done = iter(map(call, tasks))
    overviews = dict(zip(anchors, done, strict=False))
    entries = [
        bind_page(SymbolResults(results, symbol), folder, list(islice(done, len(SECTIONS))))
        if by_section
        else next(done)
        for symbol in symbols
    ]
    if overviews:
        files.write_atomically(
            f"{folder}/index.html", _index_page(results, folder, overviews, entries)
        )


def _overview(url: str, folder: str, anchor: str) -> list[Shown]:
    """What the index says of all symbols under one heading, with its figures written."""
    results, section = open_results(url), SECTIONS[anchor]
    blocks = section.overview(results) if section.ran(results) else [section.switched_off()]
    return list(shown(results, folder, None, blocks))


def _index_page(
    results: ResultsReader,
    folder: str,
    overviews: dict[str, list[Shown]],
    entries: Sequence[IndexEntry],
) -> bytes:
    parts = []
    for anchor, section in SECTIONS.items():
        blocks = overviews[anchor]
        if ranges := " ".join(_ranges(entries, anchor)):  # they lead, or follow the finding
            blocks.insert(bool(blocks), Text(ranges, "plain" if blocks else "finding"))
        parts.append(PageSection(anchor, section.title, blocks))
    symbols = cross_section.by_symbol(results, [entry.row for entry in entries])
    found = digests(results)
    if table := found[0].table:
        rows = [[_link(str(symbol)), *cells] for symbol, *cells in table.rows]
        found = [replace(found[0], table=replace(table, rows=rows))]
    added = [PageSection("symbols", "Symbols", [_comparison(entries)])]
    if {"acd", "tick_models"} & set(results.stages):
        trends: list[Block] = [
            Text(cross_section.trends(symbols), "finding"),
            Picture("compare_liquidity"),
        ]
        added.append(
            PageSection("liquidity", "Liquidity", list(shown(results, folder, None, trends)))
        )
    after_quality = 1
    parts[after_quality:after_quality] = added
    parts = [part for part in parts if part.blocks]
    return render(results, None, results.table("days")["date"], found, parts)


def _comparison(entries: Sequence[IndexEntry]) -> Grid:
    return Grid(
        "The symbols compared",
        ["Symbol", *(measure.label for measure in _measures(entries[0]))],
        [[_link(entry.symbol), *map(_cell, _measures(entry))] for entry in entries],
        note="A symbol leads to its tables and figures. A heading sorts by its column. Passes are "
        "shares of the within-day tests of the first series, over all days and levels; a thinner "
        "symbol has fewer levels, and smaller samples, which pass more easily. Persistence is that "
        "of the pooled fit with the lowest BIC, above its robust standard error and its verdict. "
        + f"{NO_PERSISTENCE} {VERDICTS}",
        sortable=True,
    )


def _measures(entry: IndexEntry) -> Iterable[Measure]:
    return chain.from_iterable(entry.measures.values())


def _link(symbol: str) -> Cell:
    return Cell(symbol, link=page_path(symbol))


def _cell(measure: Measure) -> Cell:
    value = measure.value
    order = None if value is None or pd.isna(value) else float(value)
    return Cell(measure.show(value), measure.below, order=order)


def _ranges(entries: Sequence[IndexEntry], anchor: str) -> Iterator[str]:
    for column in zip(*(entry.measures[anchor] for entry in entries), strict=True):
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
