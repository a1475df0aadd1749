"""A table as booktabs LaTeX."""

import re
from collections.abc import Callable
from typing import Any

import pandas as pd
import pyarrow as pa

from acddist.report import numbers

_DIGITS = 5
_ESCAPES = str.maketrans(
    {
        **{char: f"\\{char}" for char in "&%$#_{}"},
        # At the start of a row, these would be read as part of the rule or line break above.
        **{char: f"{{{char}}}" for char in "[]*("},
        "\\": r"\textbackslash{}",
        "~": r"\textasciitilde{}",
        "^": r"\textasciicircum{}",
        "<": r"\textless{}",
        ">": r"\textgreater{}",
        "|": r"\textbar{}",
        "≤": r"$\le$",
        "∞": r"$\infty$",
        "\n": " ",
        "\r": " ",
    }
)


def escape(text: str) -> str:
    return re.sub(r"-(?=-)", "-{}", text.translate(_ESCAPES))


def booktabs(rows: pd.DataFrame, schema: pa.Schema, comment: str) -> str:
    """Return a `tabular`, to be put in a `table` of the author's own.

    pandas' `Styler.to_latex` could give the frame, but would add 7.4 s of processor time to the
    2.2 s that 6,000 rows of `within_day` take.
    """
    kinds = [schema.field(name).type if name in schema.names else pa.string() for name in rows]
    columns = [
        ["--" if pd.isna(value) else _speller(name, kind)(value) for value in rows[name]]
        for name, kind in zip(rows, kinds, strict=True)
    ]
    numeric = (pa.int64(), pa.float64())
    lines = [
        f"% {' '.join(comment.split())} Needs \\usepackage{{booktabs}}.",
        f"\\begin{{tabular}}{{{''.join('r' if kind in numeric else 'l' for kind in kinds)}}}",
        r"\toprule",
        " & ".join(map(escape, rows.columns)) + r" \\",
        r"\midrule",
        *(" & ".join(cells) + r" \\" for cells in zip(*columns, strict=True)),
        r"\bottomrule",
        r"\end{tabular}",
    ]
    return "\n".join(lines) + "\n"


def _speller(name: str, kind: pa.DataType) -> Callable[[Any], str]:
    if name == "pvalue" or name.startswith("p_"):
        return lambda value: (
            _math(numbers.pvalue(value)) if value < numbers.LEAST_P else _real(value)
        )
    return _SPELLERS.get(kind, lambda value: escape(str(value)))


def _math(number: str) -> str:
    text = number.replace(numbers.MINUS, "-").replace(",", "{,}").replace("inf", r"\infty")
    return "$" + re.sub(r"e(-?\d+)$", r"\\times10^{\1}", text) + "$"


def _real(value: float) -> str:
    # Log-likelihoods and BICs are large, and differ in their last digits.
    large = 1000 <= abs(value) < 1e12
    return _math(numbers.fixed(value, 2) if large else numbers.real(value, _DIGITS))


_SPELLERS: dict[pa.DataType, Callable[[Any], str]] = {
    pa.int64(): lambda value: _math(numbers.count(value)),
    pa.float64(): _real,
    pa.bool_(): lambda value: "yes" if value else "no",
    pa.date32(): lambda value: f"{value:%Y-%m-%d}",
}
