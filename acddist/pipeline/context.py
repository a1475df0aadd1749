"""What a stage is given: one symbol's days, and ways to run work over them."""

import datetime as dt
import time
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass, field
from functools import partial
from typing import Any, TypeVar

from acddist import files
from acddist.engine.tasks import Engine
from acddist.pipeline.batches import Batch, DayWork
from acddist.pipeline.checkpoints import Tables, fingerprint
from acddist.pipeline.day import DaysDamaged
from acddist.pipeline.rows import Rows, concatenate
from acddist.scratch import DamagedScratch
from acddist.study import Study
from acddist.ticks.store.reader import Partition

Item = TypeVar("Item")
Result = TypeVar("Result")


@dataclass
class StageContext:
    """One stage of one symbol. Its methods block, in a thread of the driver."""

    engine: Engine
    study: Study
    symbol: str
    stage: str
    batches: Sequence[Sequence[Partition]]
    folder: str  # for this job's checkpoints; workers write here
    earlier: Tables  # the output of the stages that this one needs
    defer: bool = False  # as in `Engine.map`
    worker_seconds: list[float] = field(default_factory=list)
    reused: list[bool] = field(default_factory=list)
    _kept: set[str] = field(default_factory=set)

    def map_days(
        self, func: Callable[..., Rows], *, spills: bool = False, history: int = 0, **settings: Any
    ) -> Tables:
        """Gather the rows of `func(day, **settings)` over all days, in date order.

        Each batch is saved under a digest of its days and settings, so give `func` only the
        settings it uses. With `spills`, rows may hold a `Spill`, which lasts until the job ends.
        With `history`, `func` also gets `earlier`: up to that many of the days before.
        """
        work = DayWork(func, settings, self.study.trades, self.study.events, history)
        common = fingerprint(work, self.scratch if spills else None)
        folder = self.scratch if spills else self.folder
        tasks = []
        before: list[Partition] = []
        for days in self.batches:
            name = fingerprint(common, _contents(before), _contents(days))
            self._kept.add(name)
            tasks.append(Batch(f"{folder}/{name}", days, before))
            before = [*before, *days][-history:] if history else []
        outcomes = self.engine.map(self.stage, work, tasks, defer=self.defer)
        if damaged := {date: why for done in outcomes for date, why in done.damaged.items()}:
            raise DaysDamaged(damaged)
        self.worker_seconds.extend(done.seconds for done in outcomes)
        self.reused.extend(done.reused for done in outcomes)
        return concatenate(done.tables for done in outcomes)

    def map(self, func: Callable[[Item], Result], items: Iterable[Item]) -> list[Result]:
        """Run any other tasks, such as those that read spills."""
        timed = self.engine.map(self.stage, partial(_timed, func), items)
        self.worker_seconds.extend(seconds for _, seconds in timed)
        return [result for result, _ in timed]

    def together(self, program: Callable[[Item], Result], items: Sequence[Item]) -> list[Result]:
        """Overlap programs that each call `map` for several rounds."""
        damaged: dict[dt.date, str] = {}
        spoilt: list[DamagedScratch] = []

        def until_damage(item: Item) -> Any:
            try:  # or the engine would stop every symbol for it
                return program(item)
            except DaysDamaged as error:
                damaged.update(error.reasons)
            except DamagedScratch as error:
                spoilt.append(error)

        results = self.engine.together(until_damage, items, at_once=8)
        if damaged:
            raise DaysDamaged(damaged)
        if spoilt:
            raise spoilt[0]
        return results

    @property
    def scratch(self) -> str:
        return f"{self.folder}/scratch"

    def inputs(self) -> str:
        """Identify the data, wherever the store is kept and however it is cut into batches."""
        return _contents([day for batch in self.batches for day in batch])

    def tidy(self, *keep: str) -> None:
        """Delete the spills, and the checkpoints of other data and settings."""
        for name in files.names_in(self.folder):
            if name not in self._kept and not name.startswith(keep):
                files.remove(f"{self.folder}/{name}")


def _contents(batch: Sequence[Partition]) -> str:
    return repr([(day.symbol, day.date, day.digest, day.session) for day in batch])


def _timed(func: Callable[[Item], Result], item: Item) -> tuple[Result, float]:
    began = time.perf_counter()
    return func(item), time.perf_counter() - began
