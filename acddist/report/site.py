"""Writes the report of a results folder, in place of the one that was there."""

from collections.abc import Callable, Iterable
from functools import partial
from itertools import islice, product
from pathlib import Path
from typing import Any

from acddist import files
from acddist.report.blocks import SymbolResults
from acddist.report.index import index_page
from acddist.report.page import IndexEntry, bind_page, write_chapter, write_page
from acddist.report.sections import SECTIONS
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
        summaries = _write_by_section(results, folder, map)
    else:
        summaries = list(map(partial(write_page, results.url, folder), results.symbols))
    if len(summaries) > 1:
        files.write_atomically(f"{folder}/index.html", index_page(results, folder, summaries))


def _write_by_section(results: ResultsReader, folder: str, map: Map) -> list[IndexEntry]:
    wanted = list(product(results.symbols, SECTIONS))
    chapters = iter(map(partial(write_chapter, results.url, folder), wanted))
    return [
        bind_page(SymbolResults(results, symbol), folder, list(islice(chapters, len(SECTIONS))))
        for symbol in results.symbols
    ]
