"""Daily TAQ's last line, `END|date|count`, which shows whether the file is whole."""

import re
from collections.abc import Iterator
from dataclasses import dataclass, fields, replace

import numpy as np

from acddist.errors import InputError
from acddist.ticks.reading.delimited import DelimitedText, Piece
from acddist.ticks.reading.head import FileHead

_TRAILER = re.compile(rb'^"?END"?\W+\d{8}\W+(\d+)[^\n]*\n?', re.MULTILINE)


@dataclass(frozen=True)
class _WithTrailer(DelimitedText):
    def _blocks(self, piece: Piece) -> Iterator[tuple[int, bytes]]:
        rows, ended = 0, False
        for offset, block in super()._blocks(piece):
            trailer = _find_trailer(block)
            rest = block if ended else block[trailer.end() :] if trailer else b""
            if re.search(rb"\w", rest):
                raise InputError(f"{self.source}: rows follow the trailer. Give one day a file.")
            if trailer:
                block, ended = block[: trailer.start()], True
            rows += _count_rows(block)
            if trailer:
                if piece[0]:  # other workers read the earlier rows
                    rows += sum(_count_rows(part) for _, part in super()._blocks((0, piece[0])))
                if rows != int(trailer[1]):
                    raise InputError(
                        f"{self.source}: the trailer counts {int(trailer[1]):,} rows, but the file "
                        f"has {rows:,}. Fetch it again or, for an extract, remove the END line."
                    )
            yield offset, block


def _find_trailer(block: bytes) -> re.Match[bytes] | None:
    at = block.find(b"END")
    while at >= 0:  # far faster than a search by the pattern
        if trailer := _TRAILER.match(block, block.rfind(b"\n", 0, at) + 1):
            return trailer
        at = block.find(b"END", at + 1)
    return None


def _count_rows(block: bytes) -> int:
    """Count lines that hold more than a line end."""
    ends = np.flatnonzero(np.frombuffer(block, np.uint8) == ord("\n"))
    return int((np.diff(ends, prepend=-1, append=len(block)) > 2).sum())


def check_trailer(sample: FileHead) -> FileHead:
    text = sample.container
    if not isinstance(text, DelimitedText):
        return sample
    container = _WithTrailer(**{field.name: getattr(text, field.name) for field in fields(text)})
    return replace(sample, container=container, rows=[r for r in sample.rows if r[0] != "END"])
