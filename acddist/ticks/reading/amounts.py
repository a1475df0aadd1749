"""Settle how a table writes its prices and sizes."""

import re
from collections.abc import Iterable

from acddist.ticks.reading.fields import Field, Figure, Number, figure_pattern
from acddist.ticks.reading.head import FileHead


def decimal_mark(sample: FileHead, columns: Iterable[int]) -> str:
    """Take the mark from the numbers that only one mark can read."""
    point, comma = re.compile(figure_pattern(".")), re.compile(figure_pattern(","))
    votes, doubtful = {".": 0, ",": 0}, None
    for column in columns:
        values = set(sample.values(column))
        # Among whole numbers in a file with semicolons, 2.500 may well be 2500.
        in_doubt = ",." if sample.delimiter == ";" and any(map(str.isdecimal, values)) else ","
        for text in sorted(values):
            by_point, by_comma = bool(point.match(text)), bool(comma.match(text))
            if by_point != by_comma:
                votes["." if by_point else ","] += 1
            elif by_point and any(mark in text for mark in in_doubt):
                doubtful = doubtful or text.strip()
    if doubtful and votes["."] == votes[","]:
        raise sample.error(
            f"the mark in {doubtful} may part decimals or thousands. "
            "Give the decimal mark, as --decimal , or --decimal ."
        )
    return "," if votes[","] > votes["."] else "."


def number_field(sample: FileHead, column: int, decimal: str, *, stated: bool) -> Field:
    """Use the slower field only if the first rows need it, or the user gave the mark."""
    figure = re.compile(figure_pattern(decimal))
    plain = re.compile(rf"\s*[-+\deE{decimal}]+\s*")
    dressed = any(figure.match(v) and not plain.fullmatch(v) for v in set(sample.values(column)))
    return Figure(column, decimal) if dressed or (stated and sample.delimiter) else Number(column)
