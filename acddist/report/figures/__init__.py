"""The figures of a results folder. To add one, write its function and list it in table.py."""

from collections.abc import Collection, Mapping
from pkgutil import resolve_name
from typing import TYPE_CHECKING, Any

from acddist.errors import InputError, check_choice
from acddist.report.figures.table import FIGURES, MODEL_CHOICES, Plot
from acddist.report.figures.view import FigureData, NothingToShow, matching
from acddist.results.reader import ResultsReader

if TYPE_CHECKING:
    from matplotlib.figure import Figure

__all__ = ["FIGURES", "NothingToShow", "Plot", "draw"]

_SETTINGS = {"T": "levels", "series": "series", "family": "families"}


def draw(results: ResultsReader, name: str, symbol: str | None = None, **choices: Any) -> "Figure":
    """Draw one of FIGURES, or raise NothingToShow.

    `symbol` may be left out when there is only one. `choices`, such as `T=400` or
    `family="gamma"`, narrow what is drawn; `FIGURES[name].choices` lists them.
    """
    check_choice("figure", name, FIGURES)
    plot = FIGURES[name]
    symbol = _checked_symbol(results, name, symbol)
    if plot.stage not in results.stages:
        raise NothingToShow(f"The {plot.stage} stage was off.")
    view = FigureData(results, symbol, _checked_choices(results, name, symbol, choices))
    return resolve_name(f"{__name__}.{plot.module}:{name}")(view)


def _checked_symbol(results: ResultsReader, name: str, symbol: str | None) -> str | None:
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


def _checked_choices(
    results: ResultsReader, name: str, symbol: str | None, choices: Mapping[str, Any]
) -> dict[str, Any]:
    """None means no choice. Numbers may come as text, as they do from a command line."""
    plot, checked = FIGURES[name], dict[str, Any]()
    for key, value in choices.items():
        if value is None:
            continue
        if key not in plot.choices:
            offer = f"Choose by {', '.join(plot.choices)}." if plot.choices else "It has none."
            raise InputError(f"The figure {name!r} has no choice {key!r}. {offer}")
        found = _options(FigureData(results, symbol, checked), plot.stage, key)
        options = {str(option): option for option in found}
        if options and str(value) not in options:
            beside = "".join(f" with {other} = {checked[other]!r}" for other in checked)
            raise InputError(
                f"The {plot.stage} stage has no {key} = {value!r}{beside}. "
                f"Choose from {', '.join(options)}."
            )
        checked[key] = options.get(str(value), str(value))
    return checked


def _options(view: FigureData, stage: str, key: str) -> Collection[Any]:
    """Those that go with the choices so far. Empty for one that the figure itself checks."""
    if key in MODEL_CHOICES:
        fits = view.table("acd_fits" if view.symbol else "acd_summary")
        chosen = {other: view.choices[other] for other in MODEL_CHOICES if other in view.choices}
        return list(matching(fits, chosen)[key].drop_duplicates())
    section = "acd" if stage == "diagnostics" else stage  # which tests that section's models
    return getattr(getattr(view.results.study, section), _SETTINGS[key]) if key in _SETTINGS else ()
