"""Stream delimited text through Arrow's parser, a block of whole lines at a time."""

import codecs
import io
import re
from collections.abc import Callable, Iterator
from csv import reader as split_quoted
from dataclasses import dataclass
from typing import Any

import numpy as np
import pyarrow as pa
from pyarrow import csv

from acddist.errors import InputError
from acddist.ticks.reading.base import BadValueError
from acddist.ticks.reading.head import MISSING, BadRow, Columns, Needs, Rows, in_order, salvage
from acddist.ticks.reading.input_file import InputFile

LONGEST_LINE = 1 << 16
BLOCK_BYTES = 1 << 22
PIECE_BYTES = 1 << 26

_CONVERSION = re.compile(r"column #(\d+).*?conversion error to (\w+)(?:.*?'(.*?)')?", re.DOTALL)
_EXPECTED = {"timestamp": "a time like those above it", "int64": "a whole number"}
_ISO_START = (
    r"\s*(19|20)\d\d-(?!02-3|(0[469]|11)-31)(0[1-9]|1[0-2])-(0[1-9]|[12]\d|3[01])"
    r"(?![T ](2[4-9]|[3-9]|\d\d:[6-9]|\d\d:\d\d:[6-9]))"
)
_FIELD_COUNT = re.compile(r"Expected (\d+) columns, got (\d+)")

# A piece holds the lines that start within a range of bytes; None runs to the end of the file.
Piece = tuple[int, int | None]


def too_long(source: InputFile, line: int) -> InputError:
    return InputError(
        f"{source}, line {line}: longer than {LONGEST_LINE:,} characters. Is this a trade file?"
    )


@dataclass(frozen=True)
class DelimitedText:
    source: InputFile
    encoding: str
    newline: str
    delimiter: str  # a space stands for any run of blanks
    width: int
    skip: int  # lines before the data
    names: tuple[str, ...] | None

    def describe(self) -> dict[str, str]:
        delimiter = {" ": "spaces", "\t": "tab"}.get(self.delimiter, self.delimiter)
        header = f"line {self.skip}" if self.names else "none"
        return {"encoding": self.encoding, "delimiter": delimiter, "header": header}

    def pieces(self) -> list[Piece]:
        if self.source.packing or self._is_recoded:
            return [(0, None)]
        # Title rows are skipped by the first piece, so it must hold them all.
        with self.source.open() as stream:
            first = sum(len(stream.readline()) for _ in range(self.skip))
        cuts = list(range(first + PIECE_BYTES, self.source.size, PIECE_BYTES))
        return list(zip([0, *cuts], [*cuts, None], strict=True))

    def read(
        self, piece: Piece, needs: Needs, convert: Callable[[Columns], Any], *, decimal: str = "."
    ) -> Iterator[Any]:
        def attempt(block: bytes) -> Any:
            return convert(self._parse(block, needs, decimal))

        line = None  # counted only from the first failure on
        for offset, block in self._blocks(piece):
            if self.delimiter == " ":
                block = _single_spaced(block)
            try:
                yield attempt(block)
            except BadValueError:
                line = line or self._line_at(offset)
                yield from self._salvage(block, line, attempt, self._fault(needs, decimal))
            if line:
                line += block.count(b"\n")

    @property
    def _is_recoded(self) -> bool:
        return self.encoding != "utf-8" or self.newline != "\n"

    def _lines(self, stream: Any) -> Any:
        """Present any encoding and line end as UTF-8 with line feeds."""
        if not self._is_recoded:
            return stream
        return _Utf8(io.TextIOWrapper(stream, self.encoding, errors="replace"))

    def _blocks(self, piece: Piece) -> Iterator[tuple[int, bytes]]:
        """Yield runs of whole lines, each with its offset."""
        offset, end = piece
        with self.source.open() as raw, self._lines(raw) as stream:
            if offset:
                stream.seek(offset - 1)
                offset += len(stream.readline(LONGEST_LINE + 1)) - 1
            else:
                offset = sum(len(stream.readline()) for _ in range(self.skip))
            while end is None or offset < end:
                block = stream.read(BLOCK_BYTES if end is None else min(BLOCK_BYTES, end - offset))
                if not block:
                    return
                if not block.endswith(b"\n"):
                    block += stream.readline(LONGEST_LINE + 1)
                if (at := _long_line(block)) is not None:
                    raise too_long(self.source, self._line_at(offset + at))
                yield offset, block.removeprefix(codecs.BOM_UTF8)
                offset += len(block)

    def _line_at(self, offset: int) -> int:
        """Count lines only once a row has failed, as the clean path never needs them."""
        line = 1
        with self.source.open() as raw, self._lines(raw) as stream:
            while offset > 0 and (block := stream.read(min(offset, BLOCK_BYTES))):
                line += block.count(b"\n", 0, offset)
                offset -= len(block)
        return line

    def _parse(self, block: bytes, needs: Needs, decimal: str) -> Columns:
        types = {str(column): kind for column, kind in needs.items()}
        block = block or b"\n"  # Arrow refuses no bytes at all
        try:
            table = csv.read_csv(
                pa.BufferReader(block),
                csv.ReadOptions(
                    use_threads=False,
                    block_size=len(block) + 1,
                    column_names=[str(column) for column in range(self.width)],
                ),
                csv.ParseOptions(delimiter=self.delimiter),
                csv.ConvertOptions(
                    column_types=types,
                    include_columns=list(types),
                    null_values=MISSING,
                    decimal_point=decimal,
                ),
            )
        except pa.ArrowInvalid as error:
            raise BadValueError(self._plainly(str(error))) from None
        # An open quote would swallow the rows after it without a word.
        if b'"' in block and _has_open_quote(block, table.num_rows):
            raise BadValueError("a quotation mark is not closed")
        return {column: _whole(table[str(column)]) for column in needs}

    def _plainly(self, message: str) -> str:
        if found := _FIELD_COUNT.search(message):
            return f"expected {found[1]} fields, found {found[2]}"
        if found := _CONVERSION.search(message):
            column = int(found[1])
            name = repr(self.names[column]) if self.names else column + 1
            if found[3] is None:
                return f"column {name} is not UTF-8 text (see --encoding)"
            return self._is_not(found[3], column, found[2])
        return message.splitlines()[0]

    def _salvage(
        self,
        block: bytes,
        first_line: int,
        attempt: Callable[[bytes], Any],
        fault: Callable[[bytes], str | None],
    ) -> Iterator[Any]:
        lines = block.split(b"\n")
        blank = b' \t\r\x1a"' + self.delimiter.encode()
        # Files joined end to end repeat their header.
        header = self.delimiter.join(self.names or ()).encode().strip(blank)
        faults = {
            at: fault(line)
            for at, line in enumerate(lines)
            if line.removeprefix(codecs.BOM_UTF8).replace(b'"', b"").strip(blank) != header
            and line.strip(blank)
        }

        def bad_row(at: int, cause: str) -> BadRow:
            return BadRow(first_line + at, cause, lines[at].decode(errors="replace").rstrip("\r"))

        def attempt_rows(rows: Rows) -> Any:
            return attempt(b"\n".join([lines[at] for at in rows.tolist()]))

        others = np.array([at for at, cause in faults.items() if not cause], np.intp)
        return in_order(
            (bad_row(at, cause) for at, cause in faults.items() if cause),
            salvage(others, attempt_rows, bad_row),
        )

    def _fault(self, needs: Needs, decimal: str) -> Callable[[bytes], str | None]:
        """Return a quick test for the commonest faults, as Arrow reports only one at a time."""
        shapes = [
            (at, kind, shape) for at, kind in needs.items() if (shape := _shape(kind, decimal))
        ]

        def fault(line: bytes) -> str | None:
            text = line.decode(errors="replace").rstrip("\r")
            if "\r" in text:
                return None
            if '"' in text:
                cells = next(split_quoted([text], delimiter=self.delimiter))
            else:
                cells = text.split(self.delimiter)
            if len(cells) != self.width:
                if text.count('"') % 2:
                    return "a quotation mark is not closed"
                return f"expected {self.width} fields, found {len(cells)}"
            for at, kind, shape in shapes:
                if not shape.fullmatch(cells[at]) and cells[at] not in MISSING:
                    return self._is_not(cells[at], at, str(kind).partition("[")[0])
            return None

        return fault

    def _is_not(self, value: str, column: int, kind: str) -> str:
        name = repr(self.names[column]) if self.names else column + 1
        return f"{value[:60]!r} in column {name} is not " + _EXPECTED.get(kind, "a number")


def _shape(kind: pa.DataType, decimal: str) -> re.Pattern[str] | None:
    """A pattern that every value of a type fits, though not all that fit it are values."""
    if pa.types.is_timestamp(kind):
        return re.compile(_ISO_START + (r".*[-+Z].*" if kind.tz else r"[^-+Z]*"))
    if pa.types.is_integer(kind):
        return re.compile(r"\s*([-+]?\d+|0[xX]\w+)\s*")
    if pa.types.is_floating(kind):
        digits = rf"(?=\D?\d)\d*[{decimal}]?\d*(e[-+]?\d+)?"
        return re.compile(rf"\s*[-+]?({digits}|inf.*|nan.*)\s*", re.IGNORECASE)
    return None


class _Utf8:
    """The reading half of a binary file, over decoded text."""

    def __init__(self, text: io.TextIOWrapper) -> None:
        self._text = text

    def __enter__(self) -> "_Utf8":
        return self

    def __exit__(self, *_: object) -> None:
        self._text.close()

    def read(self, count: int) -> bytes:
        return self._text.read(count).encode()

    def readline(self, limit: int = -1) -> bytes:
        return self._text.readline(limit).encode()


def _whole(column: pa.ChunkedArray) -> pa.Array:
    return column.chunk(0) if column.num_chunks == 1 else column.combine_chunks()


def _long_line(block: bytes) -> int | None:
    """Return the offset of the first line over the limit, in strides of that limit."""
    start = 0
    while len(block) - start > LONGEST_LINE:
        end = block.rfind(b"\n", start, start + LONGEST_LINE + 1)
        if end < 0:
            return start
        start = end + 1
    return None


def _has_open_quote(block: bytes, rows: int) -> bool:
    last = block[block.rfind(b"\n", 0, len(block) - 1) + 1 :]
    if last.count(b'"') % 2:
        return True
    if rows == block.count(b"\n") + (not block.endswith(b"\n")):
        return False
    return rows != sum(map(bool, block.splitlines()))


def _single_spaced(block: bytes) -> bytes:
    block = block.replace(b"\t", b" ").replace(b"\r", b"")
    while b"  " in block:
        block = block.replace(b"  ", b" ")
    return block.replace(b"\n ", b"\n").replace(b" \n", b"\n").strip(b" ")
