"""What a page is made of. Every string in here is plain text; the templates escape it."""

from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass, field
from operator import attrgetter
from typing import Any

import pandas as pd

from acddist.report import numbers
from acddist.results.reader import ResultsReader


@dataclass(frozen=True)
class Text:
    text: str
    tone: str = "plain"  # or "note", "warning", "absent", "finding"


@dataclass(frozen=True)
class Finding:
    topic: str
    anchor: str  # of the section with its tables
    text: str


@dataclass(frozen=True)
class Cell:
    text: str
    below: str = ""  # smaller, on a line of its own
    strong: bool = False
    shade: float = 0.0  # from 0 to 1
    link: str = ""
    order: float | None = None  # what it sorts by, if not its text


@dataclass(frozen=True)
class Grid:
    title: str
    header: Sequence[str]
    rows: Sequence[Sequence[str | Cell]]
    paper: str = ""  # its counterpart there
    note: str = ""
    labels: int = 1  # so many columns on the left hold text
    groups: Sequence[tuple[str, int]] = ()  # headings above the header, with their widths
    sortable: bool = False


@dataclass(frozen=True)
class Picture:
    """A figure to be drawn, by its name in FIGURES."""

    name: str


@dataclass(frozen=True)
class Image:
    """A figure that has been drawn."""

    path: str  # from the report's folder
    width: int
    height: int
    title: str
    caption: str
    paper: str
    name: str


Block = Text | Grid | Picture
Shown = Text | Grid | Image


@dataclass(frozen=True)
class PageSection:
    anchor: str
    title: str
    blocks: Sequence[Shown]


@dataclass(frozen=True)
class Measure:
    """A number by which the index compares symbols."""

    label: str
    value: float | None
    show: Callable[[Any], str] = numbers.real
    phrase: str = ""  # names it in a finding about all symbols
    below: str = ""
    doubt: str = ""  # a word that keeps it out of that finding, such as "rejected"


@dataclass
class SymbolResults:
    """One symbol's results. A table is read once, and must not be changed."""

    results: ResultsReader
    symbol: str
    _tables: dict[object, pd.DataFrame] = field(default_factory=dict)

    def table(self, name: str) -> pd.DataFrame:
        if name not in self._tables:
            self._tables[name] = self.results.table(name, self.symbol)
        return self._tables[name]

    def derived(self, make: Callable[["SymbolResults"], pd.DataFrame]) -> pd.DataFrame:
        """`make(self)`, computed once."""
        if make not in self._tables:
            self._tables[make] = make(self)
        return self._tables[make].copy()


def _nothing(_: Any) -> tuple[()]:
    return ()


@dataclass(frozen=True)
class Section:
    """A part of the report. Its functions are called only if the study ran its stage."""

    title: str
    stage: str | None  # None for one that every study has
    blocks: Callable[[SymbolResults], Iterable[Block]]
    findings: Callable[[SymbolResults], Iterable[str]] = _nothing
    measures: Callable[[SymbolResults], Iterable[Measure]] = _nothing
    overview: Callable[[ResultsReader], Iterable[Block]] = _nothing  # on the index of symbols
    topic: str = ""  # labels its findings at the head of a page and of a run; else they stay in it
    key: str = ""  # of the study, if the stage does this part only when that is set

    def ran(self, results: ResultsReader) -> bool:
        if self.stage is not None and self.stage not in results.stages:
            return False
        return not self.key or bool(attrgetter(self.key)(results.study))

    def switched_off(self) -> Text:
        if self.key:
            return Text(f"To see this, run the {self.stage} stage and set {self.key}.", "absent")
        return Text(
            f"This study did not run the {self.stage} stage. To see it here, add "
            f'"{self.stage}" to the study\'s stages.',
            "absent",
        )
