"""The first page of a report on several symbols, which compares them."""

from collections import Counter
from collections.abc import Iterator, Sequence
from operator import itemgetter
from statistics import median

import pandas as pd

from acddist.report import numbers
from acddist.report.blocks import Block, Cell, Grid, Measure
from acddist.report.html import Findings, PageSection, render
from acddist.report.page import IndexEntry, page_path, shown
from acddist.report.sections import SECTIONS
from acddist.report.sections.fits import NO_PERSISTENCE, VERDICTS
from acddist.report.words import capital, listed
from acddist.results.reader import ResultsReader

_MOST_SYMBOLS_DESCRIBED = 3


def index_page(results: ResultsReader, folder: str, summaries: Sequence[IndexEntry]) -> bytes:
    parts = []
    for anchor, section in SECTIONS.items():
        blocks: list[Block] = (
            list(section.overview(results)) if section.ran(results) else [section.switched_off()]
        )
        if blocks:
            parts.append(
                PageSection(anchor, section.title, list(shown(results, folder, None, blocks)))
            )
    parts.insert(
        1, PageSection("symbols", "Symbols", [_comparison(summaries)])
    )  # after data quality
    days = results.table("days")
    findings: Findings
    if len(summaries) <= _MOST_SYMBOLS_DESCRIBED:
        findings = [(_link(summary), summary.findings) for summary in summaries]
    else:
        findings = [(None, list(_findings(days, summaries)))]
    return render(results, None, days["date"], findings, parts)


def _comparison(summaries: Sequence[IndexEntry]) -> Grid:
    return Grid(
        "The symbols compared",
        ["Symbol", *(measure.label for measure in summaries[0].measures)],
        [[_link(summary), *map(_cell, summary.measures)] for summary in summaries],
        note="A symbol leads to its tables and figures. A heading sorts by its column. Passes are "
        "shares of the within-day tests of the first series, over all days and levels; a thinner "
        "symbol has fewer levels, and smaller samples, which pass more easily. Persistence is that "
        "of the pooled fit with the lowest BIC, above its robust standard error and its verdict. "
        + f"{NO_PERSISTENCE} {VERDICTS}",
        sortable=True,
    )


def _link(summary: IndexEntry) -> Cell:
    return Cell(summary.symbol, link=page_path(summary.symbol))


def _cell(measure: Measure) -> Cell:
    value = measure.value
    order = None if value is None or pd.isna(value) else float(value)
    return Cell(measure.show(value), measure.below, order=order)


def _findings(days: pd.DataFrame, summaries: Sequence[IndexEntry]) -> Iterator[str]:
    yield (
        f"The study kept {numbers.plural(int(days['ticks'].sum()), 'trade')} of "
        f"{len(summaries):,} symbols on {numbers.plural(days['date'].nunique(), 'day')}."
    )
    for column in zip(*(summary.measures for summary in summaries), strict=True):
        if doubts := Counter(measure.doubt for measure in column if measure.doubt):
            yield (
                f"{capital(column[0].phrase)} is not summarised for "
                f"{numbers.plural(doubts.total(), 'symbol')}, whose fits have not passed: "
                f"{listed(f'{count:,} {doubt}' for doubt, count in doubts.items())}."
            )
        known = [
            (measure.value, summary.symbol)
            for measure, summary in zip(column, summaries, strict=True)
            if measure.value is not None and pd.notna(measure.value) and not measure.doubt
        ]
        if not (known and column[0].phrase):
            continue
        show, (low, lowest) = column[0].show, min(known, key=itemgetter(0))
        high, highest = max(known, key=itemgetter(0))
        start = capital(column[0].phrase)
        if len(known) < len(summaries):
            start += f", for {numbers.plural(len(known), 'symbol')},"
        if low == high:
            yield f"{start} is {show(low)}."
        else:
            yield (
                f"{start} runs from {show(low)} ({lowest}) to {show(high)} ({highest}), with a "
                f"median of {show(median(value for value, _ in known))}."
            )
