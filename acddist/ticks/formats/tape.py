"""Sale conditions and corrections of the US consolidated tape, which several vendors pass on."""

import re
from collections.abc import Mapping

from acddist.ticks.formats.vendor import decimal_mark
from acddist.ticks.reading.base import ReadOptions
from acddist.ticks.reading.fields import Coded, Field, Number, TextField
from acddist.ticks.reading.head import FileHead
from acddist.ticks.reading.layout import Layout
from acddist.ticks.reading.times import TimeField
from acddist.ticks.schema import Flag

# How R, pandas and databases write a blank.
BLANKS = frozenset({"", "NA", "NaN", "nan", "NULL", "null", "None", "\\N"})

_LETTERS = {
    Flag.SUMMARY: "QM9",
    Flag.LATE: "ZULG",
    Flag.SPECIAL_PRICE: "PBWCNR4HV7",
    Flag.EXTENDED_HOURS: "TU",
    Flag.AUCTION: "O56",
    Flag.SWEEP: "F",
    Flag.ODD_LOT: "I",
}
_CORRECTIONS = {
    0: 0,
    **dict.fromkeys((1, 2), Flag.CORRECTED),
    **dict.fromkeys((7, 8, 9, 10, 11, 12), Flag.CANCELLED),
}


def condition(text: str) -> int:
    if text in BLANKS:
        return 0
    if not re.fullmatch(r"[A-Z0-9@* ]+", text):
        raise ValueError
    return sum(flag for flag, letters in _LETTERS.items() if set(letters) & set(text))


def correction(text: str) -> int:
    return 0 if text in BLANKS else _CORRECTIONS[int(text.removesuffix(".0"))]


def tape_layout(
    sample: FileHead,
    options: ReadOptions,
    roles: Mapping[str, int],
    time: TimeField,
    symbol: Field | str,
) -> Layout:
    codes = ("condition", condition, "a sale condition"), ("correction", correction, "a correction")
    return Layout(
        time=time,
        symbol=symbol,
        price=Number(roles["price"]) if "price" in roles else None,
        size=Number(roles["size"]) if "size" in roles else None,
        venue=TextField(roles["venue"]) if "venue" in roles else None,
        flags=tuple(Coded(roles[r], decode, what) for r, decode, what in codes if r in roles),
        decimal=decimal_mark(sample, options, roles.get("price"), roles.get("size")),
    )
