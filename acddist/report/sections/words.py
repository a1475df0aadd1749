"""What the report calls the keys of the tables."""

from collections.abc import Iterable, Sequence
from typing import Any

from acddist.report.figures.names import MODEL_KEYS, MODEL_NAMES, law_name

MODEL_COLUMNS = list(MODEL_KEYS)
_STATUSES = {"ok": "", "too_few": "too few"}
_PARAM_ORDER = ("omega", "alpha", "beta", "exog", "shape", "power", "mixing")
STATISTICS = {"D": "D", "V": "V", "W2": "W²", "U2": "U²", "A2": "A²"}


def family(name: Any) -> str:
    return law_name(str(name))


def capital(text: str) -> str:
    return text[:1].upper() + text[1:]


def model(row: Any) -> str:
    return f"{MODEL_NAMES.get(row.model, row.model)}({row.p},{row.q})"


def fit(row: Any, prefix: str = "") -> str:
    """Name the model and law in a row's columns, or in those that start with `prefix`."""
    name, p, q, dist = (getattr(row, prefix + column) for column in MODEL_COLUMNS[1:])
    return f"{MODEL_NAMES.get(name, name)}({p},{q}) {family(dist)}"


def param_rank(name: str) -> tuple[int, int, str]:
    stem = name.rstrip("0123456789")
    place = _PARAM_ORDER.index(stem) if stem in _PARAM_ORDER else len(_PARAM_ORDER)
    return place, len(name), name


def regressors(marks: Sequence[str]) -> str:
    """Say which mark each coefficient belongs to."""
    named = [f"exog{number} is {mark}" for number, mark in enumerate(marks, start=1)]
    return f"Of the previous block's marks, {listed(named)}." if named else ""


def status(name: str) -> str:
    return _STATUSES.get(name, name.replace("_", " "))


def listed(items: Iterable[Any]) -> str:
    *others, last = map(str, items)
    return f"{', '.join(others)} and {last}" if others else last


def null(name: str) -> str:
    return f"{name} null{', which lets too many pass' if name == 'known' else ''}"


def level(series: Iterable[str], block: str = "durations") -> str:
    """Say what T counts in each of these series."""
    return " ".join(dict.fromkeys(_level(name, block) for name in series))


def _level(series: str, block: str) -> str:
    if series == "returns":
        return "T counts steps between distinct times with a price, so tied trades count once."
    if series != "raw":
        return (
            "In the positive and adjusted series, and so in ACD fits, T counts durations above "
            "zero, with ties left out: a block spans more trades than a raw one of the same T."
        )
    if block == "ticks":
        return (
            "In the raw series, T counts trades, ties included: a block sums one duration fewer, "
            "and T = 1 is tick by tick."
        )
    return "In the raw series, T counts durations, ties included as zeros."
