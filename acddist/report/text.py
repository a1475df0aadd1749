"""The main results as plain tables, 80 columns wide."""

import math
import textwrap
import unicodedata
from collections.abc import Iterator, Sequence
from typing import TYPE_CHECKING, Any

import pandas as pd

from acddist.report.blocks import SymbolResults
from acddist.report.omissions import omissions
from acddist.report.sections import SECTIONS, words
from acddist.report.sections.fits import LJUNG_BOX, VERDICTS, judged, pooled

if TYPE_CHECKING:
    from acddist.results.reader import ResultsReader

_WIDTH = 80
_MOST_SYMBOLS = 3
_GAP = "  "
_FIT_KEYS = ["T", "model", "p", "q", "dist"]
_MODEL_NAMES = {"linear": "ACD"}
_BRIEF_SECTIONS = ("diagnostics", "forecasts", "volatility")  # shown by their findings alone


def render(results: "ResultsReader", folder: str) -> str:
    """Return the main results of the first few symbols, and where the rest is."""
    symbols = list(results.symbols)
    shown = symbols[:_MOST_SYMBOLS]
    blocks = []
    if results.simulated:
        blocks.append("SIMULATED DATA: these numbers describe the simulator, not a market.")
    if "acd_fits" in results.tables:
        blocks.extend(_pooled_acd(results, shown))
    blocks.extend(_findings(results, shown))
    if "within_day_summary" in results.tables:  # late, so that it does not scroll away
        blocks.extend(_within_day(results, shown))
    if omitted := omissions(results):  # also logged, but a saved output must hold them
        lines = (_paragraph(f"- {sentence}", indent="  ") for sentence in omitted)
        blocks.append("\n".join([_heading("What these numbers leave out"), *lines]))
    if len(symbols) > len(shown):
        blocks.append(f"Shown: {len(shown)} of {len(symbols):,} symbols. The files hold them all.")
    blocks.append(
        f"Results are in {folder}\n"
        + _paragraph(f"Tables: {', '.join(results.tables)}.")
        + "\nIn Python: acddist.open_results(folder).table(name)"
    )
    return "\n\n".join(blocks)


def _findings(results: "ResultsReader", symbols: Sequence[str]) -> Iterator[str]:
    for section in (SECTIONS[name] for name in _BRIEF_SECTIONS):
        if not section.ran(results):
            continue
        lines = [_heading(section.title)]
        for symbol in symbols:
            found = " ".join(section.findings(SymbolResults(results, symbol))) or "too little data"
            # Subscripts become digits, which any terminal can show.
            lines.append(_paragraph(f"{symbol}: {unicodedata.normalize('NFKC', found)}"))
        yield "\n".join(lines)


def _within_day(results: "ResultsReader", symbols: Sequence[str]) -> Iterator[str]:
    yield _heading("Table 7. Days on which a family fits the durations summed to level T")
    for symbol in symbols:
        summary = results.table("within_day_summary", symbol)
        if summary.empty:
            yield f"{symbol}: no day to test"
        for series, rows in summary.groupby("series", sort=False, observed=True):
            yield f"{symbol}, {series} durations\n{_pass_table(rows)}"
        if tied := sorted(set(summary.loc[summary["days_too_many_ties"] > 0, "T"])):
            yield _paragraph(
                f"Warning: at T = {', '.join(map(str, tied))}, {symbol} has days with so many "
                "equal durations that a continuous test says more about the clock than the law."
            )
    settings = results.study.within_day
    yield _paragraph(_pass_note(settings.alpha, settings.null))
    yield _paragraph(words.level(settings.series, settings.block))


def _pass_table(rows: pd.DataFrame) -> str:
    levels = sorted(rows["T"].unique())
    sizes = rows.groupby("T")["mean_n"].max()
    columns = [["mean n", *(_number(sizes[level], ",.0f") for level in levels)]]
    for family, tested in rows.groupby("family", sort=False, observed=True):
        cells = {row.T: _pass_cell(row) for row in tested.itertuples()}
        columns.append([str(family), *(cells.get(level, "") for level in levels)])
    return _grid(["T", *map(str, levels)], columns, header_rows=1)


def _pass_cell(row: Any) -> str:
    return f"{row.days_passed}/{row.days} {row.share:6.1%}" if row.days else "too_few"


def _pass_note(alpha: float, null: str) -> str:
    if null == "known":
        size = (
            "As in the paper, the critical values ignore that the parameters were estimated, "
            "which lets too many days pass."
        )
    else:
        size = (
            "Three tests together reject more often than one: at 5%, a true gamma fails on about "
            "7.6% of days."
        )
    return (
        f"Days passed / days tested. A day passes when none of D, W2 and A2 rejects at "
        f"{100 * alpha:g}%. {size} The null is an independent sample, so clustered or seasonal "
        "durations can fail whatever their law. too_few: no day could be tested."
    )


def _pooled_acd(results: "ResultsReader", symbols: Sequence[str]) -> Iterator[str]:
    if "pooled" not in results.study.acd.scopes:
        return
    yield _heading("Pooled ACD fits to seasonally adjusted durations, scaled to mean 1")
    for symbol in symbols:
        view = SymbolResults(results, symbol)
        if (fits := judged(view)).empty:
            yield f"{symbol}: no durations to fit"
            continue
        params = pooled(view, "acd_params")
        for level, rows in fits.groupby("T"):
            title = f"{symbol}, T = {level}, n = {_number(rows['n'].max(), ',.0f')}"
            statuses = set(rows["status"])
            if len(statuses) == 1 and rows["loglik"].isna().all():
                yield f"{title}: {statuses.pop()}"
            else:
                yield f"{title}\n{_fit_table(rows, params)}"
    yield _paragraph(
        "Robust standard errors are in brackets. BIC compares fits of one symbol and T; lower is "
        f"better. {VERDICTS} A failed fit shows its status and no numbers; a nonstationary one has "
        f"persistence (persist.) of 1 or more. LB(20) is {LJUNG_BOX} "
        + words.regressors(results.study.acd.exog)
    )
    yield _paragraph(words.level(["adjusted"]))


def _fit_table(fits: pd.DataFrame, params: pd.DataFrame) -> str:
    """One column a fit, with each estimate above its error."""
    sound = params.merge(fits.loc[fits["loglik"].notna(), _FIT_KEYS], on=_FIT_KEYS)
    names = sorted(sound["param"].unique(), key=words.param_rank)
    found = {(row.model, row.p, row.q, row.dist, row.param): row for row in sound.itertuples()}
    labels = ["", "", *(line for name in [*names, "persist."] for line in (name, ""))]
    columns = []
    for fit in fits.itertuples():
        column = [f"{_MODEL_NAMES.get(fit.model, fit.model)}({fit.p},{fit.q})", fit.dist]
        for name in names:
            row = found.get((fit.model, fit.p, fit.q, fit.dist, name))
            column += _estimate_cells(row.estimate, row.se_robust) if row else ["", ""]
        fitted = pd.notna(fit.loglik)
        column += _estimate_cells(fit.persistence, fit.se_persistence) if fitted else ["", ""]
        for value in (fit.loglik, fit.bic, fit.ljung_box):
            column.append(_number(value, ".1f") if fitted else "")
        columns.append([*column, fit.verdict])
    return _grid([*labels, "loglik", "BIC", "LB(20)", "verdict"], columns, header_rows=2)


def _estimate_cells(estimate: float, error: float) -> list[str]:
    # The space lines the estimate's digits up with those in brackets.
    return [f"{_decimal(estimate, error)} ", f"({_decimal(error, error)})" if error else "at bound"]


def _decimal(value: float, error: float) -> str:
    """Use five decimals, unless they would hide digits that the error says are real."""
    hidden = 0 < abs(value) < 1e-4 and not error >= 1e-4
    return _number(value, ".1e" if hidden or abs(value) >= 1e3 else ".5f")


def _number(value: float, spec: str) -> str:
    return "-" if pd.isna(value) else format(value, spec)


def _grid(labels: list[str], columns: list[list[str]], *, header_rows: int) -> str:
    """Align columns to the right of their labels, in as few equal panels as fit the width."""
    for panels in range(1, len(columns) + 1):
        step = math.ceil(len(columns) / panels)
        parts = [
            _panel(labels, columns[first : first + step], header_rows)
            for first in range(0, len(columns), step)
        ]
        if all(len(line) <= _WIDTH for part in parts for line in part):
            break
    return "\n\n".join("\n".join(part) for part in parts)


def _panel(labels: list[str], columns: list[list[str]], header_rows: int) -> list[str]:
    label_width = max(map(len, labels))
    widths = [max(map(len, column)) for column in columns]
    lines = [
        _GAP.join([label.ljust(label_width), *map(str.rjust, cells, widths)])
        for label, *cells in zip(labels, *columns, strict=True)
        if any(cells)
    ]
    lines.insert(header_rows, "-" * len(lines[0]))
    return [line.rstrip() for line in lines]


def _heading(title: str) -> str:
    return f"{title}\n{'=' * len(title)}"


def _paragraph(text: str, indent: str = "") -> str:
    return textwrap.fill(text.rstrip(), _WIDTH, subsequent_indent=indent, break_on_hyphens=False)
