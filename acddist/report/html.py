"""Fills the template of a page."""

import json
import re
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cache

import pandas as pd
from jinja2 import Environment, PackageLoader, StrictUndefined

from acddist.report import numbers
from acddist.report.blocks import Cell, Grid, Text
from acddist.report.omissions import omissions
from acddist.results.reader import ResultsReader


@dataclass(frozen=True)
class Image:
    path: str  # from the report's folder
    width: int
    height: int
    title: str
    caption: str
    paper: str
    name: str


Shown = Text | Grid | Image
Findings = Sequence[tuple[Cell | None, Sequence[str]]]  # lists, each under a link or none


@dataclass(frozen=True)
class PageSection:
    anchor: str
    title: str
    blocks: Sequence[Shown]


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
    environment.filters["unbroken"] = _unbroken
    return environment


def render(
    results: ResultsReader,
    symbol: str | None,
    dates: pd.Series,
    findings: Findings,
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
        findings=findings,
        parts=parts,
        store=manifest["inputs"]["store"],
        finished=manifest["finished"],
        version=manifest["versions"]["acddist"],
        settings={key: _spelled(value) for key, value in manifest["study"].items()},
    ).encode()


def _unbroken(text: str) -> str:
    """Keep "T = 13" and "0.5 s" on one line."""
    return re.sub(r"(?<=\b[Tn]) = |(?<=\d) (?=s\b)", lambda gap: gap[0].replace(" ", "\xa0"), text)


def _spelled(setting: object) -> str:
    if not isinstance(setting, dict):
        return json.dumps(setting)
    given = {key: value for key, value in setting.items() if value is not None}
    return "; ".join(f"{key} = {json.dumps(value)}" for key, value in given.items())
