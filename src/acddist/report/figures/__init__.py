"""The figures of a results folder."""

from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

from acddist.errors import check_choice
from acddist.report.figures.base import NothingToShow
from acddist.results.reader import Results

if TYPE_CHECKING:
    from matplotlib.figure import Figure

__all__ = ["FIGURES", "NothingToShow", "Plot", "draw"]


@dataclass(frozen=True)
class Plot:
    function: Any
    title: str
    caption: str
    paper: str | None
    stage: str
    per_symbol: bool = True


FIGURES: dict[str, Plot] = {}


def draw(results: Results, name: str, symbol: str | None = None, **choices: Any) -> "Figure":
    """Draw one of FIGURES. `symbol` may be left out when the results have only one."""
    check_choice("figure", name, FIGURES)
    return FIGURES[name].function(results, symbol, **choices)
