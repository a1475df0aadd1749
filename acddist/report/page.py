"""A symbol's page. It needs only the results folder, so any worker can write it."""

import hashlib
import json
import re
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass
from functools import cache
from typing import Any

import pandas as pd
from jinja2 import Environment, PackageLoader, StrictUndefined

from acddist import files
from acddist.report import numbers, words
from acddist.report.blocks import (
    Block,
    Cell,
    Image,
    Measure,
    PageSection,
    Picture,
    Shown,
    SymbolResults,
    Text,
)
from acddist.report.figures import FIGURES, NothingToShow
from acddist.report.findings import Digest, of_symbol
from acddist.report.findings.cross_section import row_of
from acddist.report.images import png_size, screen_image
from acddist.report.omissions import omissions
from acddist.report.sections import SECTIONS
from acddist.results.reader import ResultsReader, open_results

_PLAIN_NAME = r"(?!(CON|PRN|AUX|NUL|COM\d|LPT\d)$)[A-Z0-9][A-Z0-9-]{0,39}"  # Windows reserves some


@dataclass(frozen=True)
class IndexEntry:
    """What the index says of a symbol."""

    symbol: str
    measures: dict[str, list[Measure]]  # by section
    row: dict[str, Any]  # of the cross-section


@dataclass(frozen=True)
class Chapter:
    """What one section has to say of a symbol."""

    part: PageSection
    measures: list[Measure]


class _Remembering(ResultsReader):
    """Reads each table once, for the text and for the figures."""

    def __init__(self, results: ResultsReader) -> None:
        super().__init__(results.url, results._manifest)
        self._read = cache(results.table)

    def table(self, name: str, symbol: str | None = None) -> pd.DataFrame:
        return self._read(name, symbol)


def file_name(symbol: str) -> str:
    """Name a symbol's files, safely and uniquely even where file names ignore case."""
    if re.fullmatch(_PLAIN_NAME, symbol):
        return symbol
    readable = re.sub(r"[^A-Za-z0-9]+", "-", symbol).strip("-")[:40]
    return f"{readable or 'symbol'}_{hashlib.sha256(symbol.encode()).hexdigest()[:12]}"


def page_path(symbol: str) -> str:
    return f"symbols/{file_name(symbol)}.html"


def write_page(url: str, folder: str, symbol: str) -> IndexEntry:
    """Write a symbol's page and its figures."""
    view = _open(url, symbol)
    return bind_page(view, folder, [_chapter(view, folder, anchor) for anchor in SECTIONS])


def write_chapter(url: str, folder: str, wanted: tuple[str, str]) -> Chapter:
    """Write the figures of one symbol and section."""
    symbol, anchor = wanted
    return _chapter(_open(url, symbol), folder, anchor)


def bind_page(view: SymbolResults, folder: str, chapters: Sequence[Chapter]) -> IndexEntry:
    """Write a symbol's page from its chapters. A lone symbol's page is the index."""
    results, symbol = view.results, view.symbol
    parts = [chapter.part for chapter in chapters]
    html = render(results, symbol, view.table("days")["date"], [of_symbol(view)], parts)
    path = page_path(symbol) if len(results.symbols) > 1 else "index.html"
    files.write_atomically(f"{folder}/{path}", html)
    measures = {chapter.part.anchor: chapter.measures for chapter in chapters}
    return IndexEntry(symbol, measures, row_of(view) if len(results.symbols) > 1 else {})


def shown(
    results: ResultsReader, folder: str, symbol: str | None, blocks: Iterable[Block]
) -> Iterator[Shown]:
    for block in blocks:
        yield _draw(results, folder, symbol, block.name) if isinstance(block, Picture) else block


def _open(url: str, symbol: str) -> SymbolResults:
    return SymbolResults(_Remembering(open_results(url)), symbol)


def _chapter(view: SymbolResults, folder: str, anchor: str) -> Chapter:
    section = SECTIONS[anchor]
    if not section.ran(view.results):
        return Chapter(PageSection(anchor, section.title, [section.switched_off()]), [])
    blocks = list(shown(view.results, folder, view.symbol, section.blocks(view)))
    if found := " ".join(section.findings(view)):
        rest = (block for block in blocks if block != Text(found, "absent"))
        blocks = [Text(found, "finding"), *rest]
    return Chapter(PageSection(anchor, section.title, blocks), list(section.measures(view)))


def _draw(results: ResultsReader, folder: str, symbol: str | None, name: str) -> Image | Text:
    """Write a figure into the report's folder, or say why there is none."""
    plot = FIGURES[name]
    try:
        data = screen_image(results, name, symbol)
    except NothingToShow as reason:
        return Text(f"{plot.title}: {reason}", "absent")
    path = f"figures/{name}.png" if symbol is None else f"figures/{file_name(symbol)}/{name}.png"
    files.write_atomically(f"{folder}/{path}", data)
    return Image(path, *png_size(data), plot.title, plot.caption, plot.paper, name)


@cache
def _environment() -> Environment:
    environment = Environment(
        loader=PackageLoader("acddist.report"),
        autoescape=True,
        undefined=StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
    )
    environment.tests["a"] = lambda block, kind: type(block).__name__ == kind
    environment.filters["cell"] = lambda cell: cell if isinstance(cell, Cell) else Cell(cell)
    environment.filters["unbroken"] = unbroken
    return environment


def render(
    results: ResultsReader,
    symbol: str | None,
    dates: pd.Series,
    digests: Sequence[Digest],
    parts: Sequence[PageSection],
) -> bytes:
    """Return a symbol's page, or with None the index of several."""
    manifest = results._manifest
    is_index = symbol is None or len(results.symbols) == 1
    span = dict.fromkeys(f"{day.day} {day:%B %Y}" for day in dates.dropna().agg(["min", "max"]))
    own = re.compile(rf"{re.escape(symbol or '')} \d{{4}}-\d\d-\d\d:")
    html = _environment().get_template("page.html")
    return html.render(
        title=numbers.plural(len(results.symbols), "symbol") if symbol is None else symbol,
        span=" to ".join(span),
        root="" if is_index else "../",
        simulated=results.simulated,
        failures=[failure for failure in results.failures if is_index or own.match(failure)],
        omissions=omissions(results, symbol),
        digests=digests,
        link=lambda other: "" if other == symbol else page_path(other),
        parts=parts,
        store=manifest["inputs"]["store"],
        finished=manifest["finished"],
        version=manifest["versions"]["acddist"],
        settings={key: _spelled(value) for key, value in manifest["study"].items()},
    ).encode()


def fragment(results: ResultsReader, digests: Sequence[Digest], notes: Sequence[str]) -> str:
    """The findings alone, for a notebook."""
    template = _environment().get_template("findings.html")
    warning = f"<p><strong>{words.SIMULATED}</strong></p>" * results.simulated
    return warning + template.render(digests=digests, omissions=notes, link=None)


def unbroken(text: str) -> str:
    """Keep "T = 13" and "0.5 s" on one line."""
    return re.sub(
        r"(?<=\b[Tnp]) [=<] |(?<=\d) (?=s\b)", lambda gap: gap[0].replace(" ", "\xa0"), text
    )


def _spelled(setting: object) -> str:
    if not isinstance(setting, dict):
        return json.dumps(setting)
    given = {key: value for key, value in setting.items() if value is not None}
    return "; ".join(f"{key} = {json.dumps(value)}" for key, value in given.items())
