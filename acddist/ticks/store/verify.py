"""Finds a store's damaged partitions."""

from concurrent.futures import ThreadPoolExecutor

from acddist.ticks.store.partition_file import is_sound
from acddist.ticks.store.reader import Partition, StoreReader

_THREADS = 8  # each holds one row group


def damaged_partitions(store: StoreReader) -> list[Partition]:
    """Read every partition; return those that are missing or differ from the catalogue."""
    damaged = []
    with ThreadPoolExecutor(_THREADS) as pool:
        for symbol in store.symbols:
            days = store.partitions(symbol)
            sound = pool.map(is_sound, days)
            damaged += [day for day, ok in zip(days, sound, strict=True) if not ok]
    return damaged
