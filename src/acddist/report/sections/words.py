"""What the report calls the keys of the tables."""

from collections.abc import Iterable
from typing import Any

from acddist.report.figures.names import law_name

_MODELS = {"linear": "ACD", "log1": "log-ACD₁", "log2": "log-ACD₂"}
_STATUSES = {"ok": "", "too_few": "too few"}
STATISTICS = {"D": "D", "V": "V", "W2": "W²", "U2": "U²", "A2": "A²"}


def family(name: Any) -> str:
    return law_name(str(name))


def capital(text: str) -> str:
    return text[:1].upper() + text[1:]


def model(row: Any) -> str:
    return f"{_MODELS.get(row.model, row.model)}({row.p},{row.q})"


def status(name: str) -> str:
    return _STATUSES.get(name, name.replace("_", " "))


def listed(items: Iterable[Any]) -> str:
    *others, last = map(str, items)
    return f"{', '.join(others)} and {last}" if others else last


def level(block: str) -> str:
    """Say what T means for the raw series."""
    if block == "ticks":
        return "A raw block spans T trades, which is T − 1 durations; T = 1 is tick by tick."
    return "Level T sums T consecutive durations."
