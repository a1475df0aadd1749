"""Checksums for files that can be computed again, and the retries that do so."""

import logging
from collections.abc import Callable
from typing import Any, TypeVar

import xxhash

from acddist import files
from acddist.errors import WorkError

log = logging.getLogger(__name__)

Result = TypeVar("Result")

CHECKSUM_BYTES = 8
_ATTEMPTS = 3


class DamagedScratch(WorkError):
    """A scratch file is missing, or is not as it was written. Its argument is the URL."""

    def __str__(self) -> str:
        return files.redacted(f"The scratch file {self.args[0]} is damaged or missing")


def seed_of(place: str) -> int:
    """Checksums are seeded with where their data belongs, so that sound data elsewhere fails."""
    return xxhash.xxh3_64_intdigest(place.encode(errors="backslashreplace"))


class ChecksumWriter:
    """Passes bytes on to `sink`, and at the end of a `with` block adds their checksum."""

    closed = False  # Arrow asks

    def __init__(self, sink: Any, place: str) -> None:
        self._sink, self._hash = sink, xxhash.xxh3_64(seed=seed_of(place))

    def write(self, data: Any) -> None:
        self._hash.update(data)
        self._sink.write(data)

    def __enter__(self) -> "ChecksumWriter":
        return self

    def __exit__(self, *error: object) -> None:
        self._sink.write(self._hash.digest())


def read_checked(url: str, place: str, read: Callable[[str], Any] = files.read_bytes) -> memoryview:
    """Return what a ChecksumWriter was given for `place`, or raise DamagedScratch."""
    try:
        content = memoryview(read(url))
    except FileNotFoundError:
        raise DamagedScratch(url) from None
    data, checksum = content[:-CHECKSUM_BYTES], bytes(content[-CHECKSUM_BYTES:])
    if xxhash.xxh3_64_digest(data, seed_of(place)) != checksum:
        raise DamagedScratch(url)
    return data


def redoing_damage(work: Callable[[], Result]) -> Result:
    """Repeat `work`, which replaces the scratch files that are not sound, until it meets none."""
    for attempt in range(1, _ATTEMPTS + 1):
        try:
            return work()
        except DamagedScratch as error:
            problem = str(error)
        if attempt < _ATTEMPTS:
            log.warning("%s; computing it again.", problem)
    raise WorkError(
        f"{problem}, and damage has now stopped {_ATTEMPTS} attempts. Check the disk, and that "
        "nothing else changes or cleans that folder, then run the command again to resume."
    )
