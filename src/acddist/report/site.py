"""Writes the report of a results folder, in place of the one that was there."""

from collections.abc import Callable, Iterable
from functools import partial
from pathlib import Path
from typing import Any

from acddist import files
from acddist.report.index import index_page
from acddist.report.page import Drawn, pictures_of, symbol_page, write_page, write_picture
from acddist.results import writer
from acddist.results.reader import Results, open_results

Map = Callable[[Callable[[Any], Any], list[Any]], Iterable[Any]]

# With more, there are enough pages to keep a machine busy.
_MOST_SYMBOLS_DRAWN_BY_FIGURE = 8


def write_report(results: Results, map: Map = map) -> str:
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


def _write(results: Results, folder: str, map: Map) -> None:
    drawn = _draw_ahead(results, folder, map)
    if len(drawn) == 1:
        _, index = symbol_page(results, folder, *drawn.popitem())
    else:
        summaries = map(partial(write_page, results.url, folder), list(drawn.items()))
        index = index_page(results, folder, list(summaries))
    files.write_atomically(f"{folder}/index.html", index)


def _draw_ahead(results: Results, folder: str, map: Map) -> dict[str, Drawn]:
    """Give each figure of a few symbols a task of its own."""
    symbols = results.symbols
    drawn: dict[str, Any] = {symbol: {} for symbol in symbols}
    if len(symbols) <= _MOST_SYMBOLS_DRAWN_BY_FIGURE:
        wanted = [(symbol, one) for symbol in symbols for one in pictures_of(results, symbol)]
        images = map(partial(write_picture, results.url, folder), wanted)
        for (symbol, picture), image in zip(wanted, images, strict=True):
            drawn[symbol][picture] = image
    return drawn
