"""Long series that workers leave on disk for later tasks, so that none passes the driver.

A spill is a .npy file followed by a checksum of each of its pages, so that a part can be read and
checked without the rest.
"""

import io
import math
from bisect import bisect_left, bisect_right
from collections import defaultdict
from collections.abc import Iterable
from dataclasses import dataclass
from itertools import accumulate
from pathlib import Path

import numpy as np
import xxhash
from numpy.typing import NDArray

from acddist import files
from acddist.arrays import Floats
from acddist.pipeline.rows import Row, Tables
from acddist.scratch import CHECKSUM_BYTES, DamagedScratch, seed_of

_PAGE = 1 << 16  # bytes


@dataclass(frozen=True)
class ScratchArray:
    """Put one under a row's "spill" key, and the driver sees a file's URL in its place.

    A batch's arrays of one group share a file, joined along their last axis in row order.
    """

    group: str
    values: Floats


def write_spills(rows: list[Row], prefix: str) -> None:
    groups: dict[str, list[Floats]] = defaultdict(list)
    for row in rows:
        if spill := row.get("spill"):
            row["spill"] = f"{prefix}-{spill.group}.npy"
            groups[row["spill"]].append(spill.values)
    for url, parts in groups.items():
        write_spill(url, *parts)


def write_spill(url: str, *parts: Floats) -> None:
    """Join the parts along their last axis, straight into the bytes of the file."""
    shape = (*parts[0].shape[:-1], sum(part.shape[-1] for part in parts))
    header = io.BytesIO()
    np.lib.format.write_array_header_1_0(
        header, {"descr": "<f8", "fortran_order": False, "shape": shape}
    )
    first, size = header.tell(), header.tell() + 8 * math.prod(shape)
    content = np.empty(size + CHECKSUM_BYTES * math.ceil(size / _PAGE), np.uint8)
    content.data[:first] = header.getbuffer()
    np.concatenate(parts, axis=-1, out=content[first:size].view("<f8").reshape(shape))
    content.data[size:] = _checksums(url, size, 0, content[:size].data)
    files.write_atomically(url, content.data, durable=False)


def check_spills(tables: Tables) -> None:
    """Raise DamagedScratch unless every file that the rows name is sound."""
    for rows in tables.values():
        if "spill" in rows.column_names:
            for url in rows["spill"].drop_null().unique().to_pylist():
                read_spill(url)


def read_spill(url: str, part: slice | None = None) -> Floats:
    """Read an array, or a `part` of a one-dimensional one. Raises DamagedScratch."""
    try:
        with _open(url) as file:
            header = io.BytesIO(_read_pages(file, url, 0, _PAGE).data)
            np.lib.format.read_magic(header)
            shape, by_column, dtype = np.lib.format.read_array_header_1_0(header)
            ends = (part or slice(None)).indices(math.prod(shape))[:2]
            start, stop = (header.tell() + end * dtype.itemsize for end in ends)
            values = _read_pages(file, url, start, stop).view(dtype)
    except FileNotFoundError:
        raise DamagedScratch(url) from None
    return values if part else values.reshape(shape, order="F" if by_column else "C")


def _open(url: str) -> io.BufferedIOBase:
    return Path(url).open("rb") if files.is_local(url) else io.BytesIO(files.read_bytes(url))


def _read_pages(file: io.BufferedIOBase, url: str, start: int, stop: int) -> NDArray[np.uint8]:
    """Return the bytes [start, stop) of the .npy part, having checked the pages that hold them."""
    length = file.seek(0, io.SEEK_END)
    size = length - CHECKSUM_BYTES * math.ceil(length / (_PAGE + CHECKSUM_BYTES))
    if size <= 0:
        raise DamagedScratch(url)
    first = start // _PAGE
    pages = np.empty(min(math.ceil(stop / _PAGE) * _PAGE, size) - first * _PAGE, np.uint8)
    file.seek(first * _PAGE)
    file.readinto(pages.data)
    found = _checksums(url, size, first, pages.data)
    file.seek(size + first * CHECKSUM_BYTES)
    if file.read(len(found)) != found:
        raise DamagedScratch(url)
    return pages[start - first * _PAGE : stop - first * _PAGE]


def _checksums(url: str, size: int, first: int, pages: memoryview) -> bytes:
    seed = seed_of(f"{url} {size}")
    return b"".join(
        xxhash.xxh3_64_digest(pages[at : at + _PAGE], seed ^ number)
        for number, at in enumerate(range(0, len(pages), _PAGE), first)
    )


@dataclass(frozen=True)
class Joined:
    urls: tuple[str, ...] = ()
    edges: tuple[int, ...] = (0,)  # where each file starts, and where the last one ends

    @classmethod
    def of(cls, days: Iterable[tuple[str, int]]) -> "Joined":
        """From each day's spill and number of values, in date order."""
        lengths: dict[str, int] = {}
        for url, n in days:
            lengths[url] = lengths.get(url, 0) + n
        return cls(tuple(lengths), tuple(accumulate(lengths.values(), initial=0)))

    @property
    def n(self) -> int:
        return self.edges[-1]

    def around(self, start: int, stop: int) -> "Joined":
        """Keep only the files that hold [start, stop), at their positions."""
        first = bisect_right(self.edges, start) - 1
        last = bisect_left(self.edges, min(stop, self.n))
        return Joined(self.urls[first:last], self.edges[first : last + 1])

    def read(self, start: int, stop: int) -> Floats:
        """As a slice would, this stops at the end of the series."""
        near = self.around(start, stop)
        if len(near.urls) == 1:
            return read_spill(near.urls[0], slice(start - near.edges[0], stop - near.edges[0]))
        values = np.empty(max(min(stop, self.n) - start, 0))
        for url, edge in zip(near.urls, near.edges, strict=False):
            part = read_spill(url, slice(max(start - edge, 0), stop - edge))
            values[max(edge - start, 0) :][: len(part)] = part
        return values
