"""Work out how a text file is written: encoding, delimiter, header and first row of data."""

import codecs
import csv
import re
from collections import Counter

from acddist.errors import InputError
from acddist.ticks.reading.delimited import LONGEST_LINE, DelimitedText, too_long
from acddist.ticks.reading.head import MOST_COLUMNS, FileHead
from acddist.ticks.reading.input_file import InputFile

_HEAD_BYTES = 8 * LONGEST_LINE
_HEAD_LINES = 500
# Rarest in other roles first: commas also mark decimals, and spaces part a date from its time.
_DELIMITERS = "\t|;, "
_ENCODING_BY_MARK = {
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
}
# 7z, rar, lz4, and a zip, gz or zst inside another archive.
_OTHER_ARCHIVES = b"7z\xbc\xaf", b"Rar!", b"\x04\x22\x4d\x18", b"PK\3\4", b"\x1f\x8b", b"(\xb5/\xfd"
# A number, date or time, which no column is named.
_VALUE = re.compile(r"[-+.]?\d[-+\d.,:/ TDZeE]*|\d\d?[- ]?[A-Za-z]{3}[- ]?\d\d.*|.*\d:\d\d:\d\d.*")
_DATE = re.compile(r"\d+[-/.]\w+[-/.]\d+")

Row = list[str]


def sniff(source: InputFile, encoding: str | None = None) -> FileHead:
    head = source.head(_HEAD_BYTES)
    stated, encoding = encoding, encoding or _encoding(head)
    text = head.decode(encoding, errors="replace").removeprefix("\ufeff")
    if head[257:262] == b"ustar" or head.startswith(_OTHER_ARCHIVES):
        raise InputError(f"{source}: this kind of archive is not read. Unpack it first.")
    if text.lstrip().startswith(('{"', "[{", "{\n", "[\n", "<!", "<?xml", "<html")):
        raise InputError(f"{source}: this is JSON, XML or a web page. Export the trades as CSV.")
    if "\0" in text[:1024]:
        raise InputError(f"{source}: this is neither text nor Parquet nor Arrow. Export it as CSV.")
    newline = "\r" if "\r" in text and "\n" not in text else "\n"
    lines = text.split(newline, _HEAD_LINES)[:_HEAD_LINES]
    for number, line in enumerate(lines, 1):
        if len(line) > LONGEST_LINE:
            raise too_long(source, number)
    if len(head) == _HEAD_BYTES:
        lines.pop()  # it may be cut short
    if not any(line.strip() for line in lines):
        raise InputError(f"{source}: the file is empty.")

    delimiter = _delimiter(lines)
    rows = [_split(line, delimiter) for line in lines]
    if max(map(len, rows)) > MOST_COLUMNS:
        raise InputError(f"{source}: more than {MOST_COLUMNS:,} columns. Is this a trade file?")
    names, width, skip = _header(rows)
    data = [row for row in rows[skip:] if len(row) == width and any(map(str.strip, row))]
    container = DelimitedText(source, encoding, newline, delimiter, width, skip, names)
    return FileHead(
        source, container, names, width, data, delimiter, not stated and encoding == "cp1252"
    )


def _encoding(head: bytes) -> str:
    for mark, encoding in _ENCODING_BY_MARK.items():
        if head.startswith(mark):
            return encoding
    for encoding, high_bytes in ("utf-16-le", head[1:64:2]), ("utf-16-be", head[0:64:2]):
        if high_bytes and not any(high_bytes):
            return encoding
    try:
        codecs.getincrementaldecoder("utf-8")().decode(head)
    except UnicodeDecodeError:
        return "cp1252"
    return "utf-8"


def _split(line: str, delimiter: str) -> Row:
    line = line.replace("\r", "")
    if delimiter == " ":
        line = " ".join(line.split())
    return next(csv.reader([line], delimiter=delimiter), [])


def _is_data(row: Row) -> bool:
    if row and row[0].rstrip().endswith(":"):  # a title such as "Exported:,2014-01-02"
        return False
    return any(_VALUE.fullmatch(cell.strip()) for cell in row)


def _delimiter(lines: list[str]) -> str:
    lines = [line for line in lines if line.strip()][-40:]
    split = {mark: [_split(line, mark) for line in lines if mark in line] for mark in _DELIMITERS}
    votes = {mark: sum(len(r) > 1 and _is_data(r) for r in rows) for mark, rows in split.items()}
    if most := max(votes.values()):
        return next(mark for mark in _DELIMITERS if 2 * votes[mark] >= most)
    return next((mark for mark in _DELIMITERS[:-1] if mark in lines[-1]), ",")


def _header(rows: list[Row]) -> tuple[tuple[str, ...] | None, int, int]:
    """Return the column names, their number, and the number of lines before the data."""
    data = [row for row in rows if _is_data(row)]
    width = Counter(map(len, data)).most_common(1)[0][0] if data else 0
    first = next((i for i, r in enumerate(rows) if len(r) == width and _is_data(r)), len(rows))

    def fitness(index: int) -> tuple[bool, int]:
        return len(rows[index]) == width, sum(bool(cell.strip()) for cell in rows[index])

    above = [
        index
        for index, row in enumerate(rows[:first])
        if len(row) >= width - 1 and any(map(str.strip, row)) and not _is_data(row)
    ]
    if not above:
        return None, width, next((i for i, row in enumerate(rows) if _is_data(row)), len(rows))
    # The first of equals, so that a bad row under the header is reported, not taken for it.
    header = max(above, key=fitness)
    names = [cell.strip() for cell in rows[header]]
    if len(names) == width - 1:
        names = _name_extra_column(names, [row for row in data if len(row) == width])
    return tuple(names), len(names), header + 1


def _name_extra_column(names: Row, data: list[Row]) -> Row:
    """Fit a header to rows that have one more field, when it is plain which that is."""
    if not any(row[-1].strip() for row in data):  # a delimiter ends each row
        return [*names, ""]
    firsts = [row[0] for row in data]
    if all(cell.isdecimal() and len(cell) < 8 for cell in firsts):  # R's row names
        return ["", *names]
    for at in range(len(names)):  # a space parts the date from the time
        if _DATE.fullmatch(data[0][at]) and ":" in data[0][at + 1]:
            return [*names[:at], "date", *names[at:]]
    return names
