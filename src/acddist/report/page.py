"""A symbol's page. It needs only the results folder, so any worker can write it."""

import hashlib
import re
from collections.abc import Iterable, Iterator, Mapping
from dataclasses import dataclass

from acddist import files
from acddist.report.blocks import Block, Measure, Picture, Text, View
from acddist.report.figures import FIGURES, NothingToShow
from acddist.report.html import Image, Part, Shown, render
from acddist.report.images import image, png_size
from acddist.report.sections import SECTIONS
from acddist.results.reader import Results, open_results

_SCREEN_DPI = 144
_PLAIN_NAME = r"(?!(CON|PRN|AUX|NUL|COM\d|LPT\d)$)[A-Z0-9][A-Z0-9-]{0,39}"  # Windows reserves some

Drawn = Mapping[Picture, Image | Text]


@dataclass(frozen=True)
class Summary:
    """What the index says of a symbol."""

    symbol: str
    findings: list[str]
    measures: list[Measure]


def file_name(symbol: str) -> str:
    """Name a symbol's files, safely and uniquely even where file names ignore case."""
    if re.fullmatch(_PLAIN_NAME, symbol):
        return symbol
    readable = re.sub(r"[^A-Za-z0-9]+", "-", symbol).strip("-")[:40]
    return f"{readable or 'symbol'}_{hashlib.sha256(symbol.encode()).hexdigest()[:12]}"


def page_path(symbol: str) -> str:
    return f"symbols/{file_name(symbol)}.html"


def pictures_of(results: Results, symbol: str) -> list[Picture]:
    parts = _blocks_by_section(View(results, symbol)).values()
    return [block for blocks in parts for block in blocks if isinstance(block, Picture)]


def write_picture(url: str, folder: str, wanted: tuple[str, Picture]) -> Image | Text:
    return draw_picture(open_results(url), folder, *wanted)


def draw_picture(
    results: Results, folder: str, symbol: str | None, picture: Picture
) -> Image | Text:
    """Write a figure into the report's folder, or say why there is none."""
    name, plot = picture.name, FIGURES[picture.name]
    try:
        data = image(results, name, symbol, {}, "png", _SCREEN_DPI)
    except NothingToShow as reason:
        return Text(f"{plot.title}: {reason}", "absent")
    path = f"figures/{name}.png" if symbol is None else f"figures/{file_name(symbol)}/{name}.png"
    files.write_atomically(f"{folder}/{path}", data)
    return Image(path, *png_size(data), plot.title, plot.caption, plot.paper or "", name)


def write_page(url: str, folder: str, wanted: tuple[str, Drawn]) -> Summary:
    """Write a symbol's page, with those of its figures that are not drawn yet."""
    symbol, drawn = wanted
    results = open_results(url)
    summary, html = symbol_page(results, folder, symbol, drawn)
    files.write_atomically(f"{folder}/{page_path(symbol)}", html)
    return summary


def symbol_page(results: Results, folder: str, symbol: str, drawn: Drawn) -> tuple[Summary, bytes]:
    view = View(results, symbol)
    sections = [section for section in SECTIONS.values() if section.ran(results)]
    summary = Summary(
        symbol,
        [finding for section in sections for finding in section.findings(view)],
        [measure for section in sections for measure in section.measures(view)],
    )
    parts = [
        Part(anchor, SECTIONS[anchor].title, list(shown(results, folder, symbol, blocks, drawn)))
        for anchor, blocks in _blocks_by_section(view).items()
    ]
    findings = [(None, summary.findings)]
    return summary, render(results, symbol, view.table("days")["date"], findings, parts)


def shown(
    results: Results, folder: str, symbol: str | None, blocks: Iterable[Block], drawn: Drawn
) -> Iterator[Shown]:
    for block in blocks:
        if isinstance(block, Picture):
            yield drawn.get(block) or draw_picture(results, folder, symbol, block)
        else:
            yield block


def _blocks_by_section(view: View) -> dict[str, list[Block]]:
    return {
        anchor: list(section.blocks(view))
        if section.ran(view.results)
        else [section.switched_off()]
        for anchor, section in SECTIONS.items()
    }
