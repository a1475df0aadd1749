"""Checks a reader's choices against what the study asked for."""

from collections.abc import Mapping, Sequence
from typing import Any

from acddist.errors import InputError, check_choice
from acddist.report.figures.table import FIGURES
from acddist.results.reader import ResultsReader

_SETTINGS = {"T": "levels", "series": "series", "family": "families", "model": "models"}
_SETTINGS |= {"dist": "dists"}


def checked_symbol(results: ResultsReader, name: str, symbol: str | None) -> str | None:
    if not FIGURES[name].per_symbol:
        if symbol is not None:
            raise InputError(f"The figure {name!r} compares all symbols. Leave the symbol out.")
        return None
    if symbol is None and len(results.symbols) > 1:
        raise InputError(
            f"The figure {name!r} shows one of the {len(results.symbols):,} symbols. "
            f"Name one, such as {results.symbols[0]!r}."
        )
    symbol = results.symbols[0] if symbol is None else symbol
    check_choice("symbol", symbol, results.symbols)
    return symbol


def checked_choices(
    results: ResultsReader, name: str, choices: Mapping[str, Any]
) -> dict[str, Any]:
    """None means no choice. Numbers may come as text, as they do from a command line."""
    plot, checked = FIGURES[name], {}
    for key, value in choices.items():
        if value is None:
            continue
        if key not in plot.choices:
            offer = f"Choose by {', '.join(plot.choices)}." if plot.choices else "It has none."
            raise InputError(f"The figure {name!r} has no choice {key!r}. {offer}")
        checked[key] = str(value)
        if options := {str(option): option for option in _options(results, plot.stage, key)}:
            if str(value) not in options:
                raise InputError(
                    f"The {plot.stage} stage has no {key} = {value!r}. "
                    f"Choose from {', '.join(options)}."
                )
            checked[key] = options[str(value)]
    if "p" in checked and "q" in checked:
        orders = [str(order) for order in results.study.acd.orders]
        check_choice("order", str((checked["p"], checked["q"])), orders)
    return checked


def _options(results: ResultsReader, stage: str, key: str) -> Sequence[Any]:
    """Empty for a choice that depends on the data, which the figure then checks."""
    if key in ("p", "q"):
        return [order["pq".index(key)] for order in results.study.acd.orders]
    section = "acd" if stage == "diagnostics" else stage  # which tests that section's models
    return getattr(getattr(results.study, section), _SETTINGS[key]) if key in _SETTINGS else ()
