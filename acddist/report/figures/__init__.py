"""The figures of a results folder. To add one, write its function and list it in table.py."""

from pkgutil import resolve_name
from typing import TYPE_CHECKING, Any

from acddist.errors import check_choice
from acddist.report.figures.choices import checked_choices, checked_symbol
from acddist.report.figures.table import FIGURES, Plot
from acddist.report.figures.view import FigureData, NothingToShow
from acddist.results.reader import ResultsReader

if TYPE_CHECKING:
    from matplotlib.figure import Figure

__all__ = ["FIGURES", "NothingToShow", "Plot", "draw"]


def draw(results: ResultsReader, name: str, symbol: str | None = None, **choices: Any) -> "Figure":
    """Draw one of FIGURES, or raise NothingToShow.

    `symbol` may be left out when there is only one. `choices`, such as `T=400` or
    `family="gamma"`, narrow what is drawn; `FIGURES[name].choices` lists them.
    """
    check_choice("figure", name, FIGURES)
    plot = FIGURES[name]
    symbol = checked_symbol(results, name, symbol)
    if plot.stage not in results.stages:
        raise NothingToShow(f"The {plot.stage} stage was off.")
    view = FigureData(results, symbol, checked_choices(results, name, choices))
    return resolve_name(f"{__name__}.{plot.function}")(view)
