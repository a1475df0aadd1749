"""Fields that turn a file's columns into symbols, numbers and flags."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Protocol

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from acddist.ticks.formats.base import BadValueError
from acddist.ticks.formats.sample import CODES, Columns, Needs


class Field(Protocol):
    @property
    def needs(self) -> Needs: ...

    def __call__(self, columns: Columns) -> pa.Array: ...


@dataclass(frozen=True)
class Number:
    column: int
    divisor: int = 1  # dividing gives the float nearest the decimal price; multiplying does not

    @property
    def needs(self) -> Needs:
        return {self.column: pa.float64()}

    def __call__(self, columns: Columns) -> pa.Array:
        values = columns[self.column]
        if not pc.all(pc.is_finite(values), min_count=0).as_py():
            if pc.any(pc.is_inf(values)).as_py():
                raise BadValueError(f"the number in column {self.column + 1} is infinite")
            values = pc.if_else(pc.is_nan(values), None, values)
        return values if self.divisor == 1 else pc.divide(values, float(self.divisor))


@dataclass(frozen=True)
class Symbol:
    column: int

    @property
    def needs(self) -> Needs:
        return {self.column: CODES}

    def __call__(self, columns: Columns) -> pa.Array:
        symbols = columns[self.column]
        trimmed = pc.utf8_trim_whitespace(symbols.dictionary)
        if not trimmed.equals(symbols.dictionary):
            symbols = trimmed.take(symbols.indices).dictionary_encode()
        for pattern, cause in ("^$", "is missing"), ("\ufffd", "is garbled (see --encoding)"):
            wrong = pc.match_substring_regex(symbols.dictionary, pattern)
            if wrong.true_count and wrong.take(symbols.indices).true_count:
                raise BadValueError(f"the symbol {cause}")
        return symbols


@dataclass(frozen=True)
class Text:
    """Trimmed text, null where it is blank."""

    column: int

    @property
    def needs(self) -> Needs:
        return {self.column: CODES}

    def __call__(self, columns: Columns) -> pa.Array:
        values = columns[self.column]
        words = pc.utf8_trim_whitespace(values.dictionary)
        return pc.if_else(pc.equal(words, ""), None, words).take(values.indices)


@dataclass(frozen=True)
class Coded:
    """A vendor's code, decoded to an integer once for each distinct value.

    `decode` is a module-level function, so that it pickles. It raises ValueError or KeyError for
    a code that it does not know.
    """

    column: int
    decode: Callable[[str], int]
    meaning: str

    @property
    def needs(self) -> Needs:
        return {self.column: CODES}

    def __call__(self, columns: Columns) -> pa.Array:
        values = columns[self.column]
        codes = values.indices.to_numpy()
        decoded = np.zeros(len(values.dictionary), np.int32)
        for code in np.flatnonzero(np.bincount(codes)):
            text = values.dictionary[code].as_py()
            try:
                decoded[code] = self.decode(text.strip())
            except (KeyError, ValueError):
                raise BadValueError(f"{text[:60]!r} is not {self.meaning}") from None
        return pa.array(decoded[codes])
