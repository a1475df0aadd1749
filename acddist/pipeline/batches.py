"""Cuts a symbol's days into batches, and runs one batch on a worker."""

import datetime as dt
import time
from collections import deque
from collections.abc import Callable, Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass, field
from typing import Any

from acddist.pipeline import checkpoints
from acddist.pipeline.checkpoints import Tables
from acddist.pipeline.day import Day, DaysDamaged
from acddist.pipeline.rows import Row, Rows, gather
from acddist.pipeline.spills import check_spills, write_spills
from acddist.scratch import DamagedScratch
from acddist.study import EventSettings, TradeFilters
from acddist.ticks.store.reader import Partition

# Opening a file and fitting its models costs about this much reading, however thin the day.
_BYTES_PER_DAY = 100_000


def plan_batches(partitions: Sequence[Partition], megabytes: float) -> list[list[Partition]]:
    """Fill batches in date order, so that a new day leaves the earlier batches as they were."""
    batches: list[list[Partition]] = []
    room = 0.0
    for partition in partitions:
        if room <= 0:
            batches.append([])
            room = megabytes * 1e6
        batches[-1].append(partition)
        room -= partition.bytes + _BYTES_PER_DAY
    return batches


@dataclass(frozen=True)
class Outcome:
    """What a task sends back."""

    tables: Tables
    seconds: float = 0.0
    reused: bool = False
    damaged: dict[dt.date, str] = field(default_factory=dict)  # date -> what is wrong


@dataclass(frozen=True)
class Batch:
    checkpoint: str
    days: Sequence[Partition]
    before: Sequence[Partition] = ()  # the history of its first day


@dataclass(frozen=True)
class DayWork:
    """`func(day, **settings)` yields the rows of one day."""

    func: Callable[..., Rows]
    settings: Mapping[str, Any]
    filters: TradeFilters
    events: EventSettings
    history: int = 0  # if any, `func` also gets up to this many `earlier` days

    def __call__(self, batch: Batch) -> Outcome:
        with suppress(DamagedScratch):  # then it is work still to do
            saved = checkpoints.load(batch.checkpoint)
            check_spills(saved)
            return Outcome(saved, reused=True)
        began = time.perf_counter()
        rows: list[tuple[str, Row]] = []
        damaged: dict[dt.date, str] = {}
        earlier = deque((Day(day, self.filters, self.events) for day in batch.before), self.history)
        for partition in batch.days:
            day = Day(partition, self.filters, self.events)
            try:
                found = self.func(
                    day, **self.settings, **{"earlier": list(earlier)} if self.history else {}
                )
                rows.extend((name, {"date": day.date, **row}) for name, row in found)
            except DaysDamaged as error:
                damaged.update(error.reasons)
            earlier.append(day)
        if damaged:
            return Outcome({}, damaged=damaged)
        write_spills([row for _, row in rows], batch.checkpoint)
        tables = gather(rows)
        checkpoints.save(batch.checkpoint, tables)
        return Outcome(tables, time.perf_counter() - began)
