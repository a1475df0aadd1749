"""What a stage is given: one symbol's days, cut into batches, and ways to run work over them."""

import datetime as dt
import hashlib
import time
from collections.abc import Callable, Collection, Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import partial
from itertools import chain
from typing import Any, TypeVar

import numpy as np

from acddist import files
from acddist.engine.tasks import Engine
from acddist.pipeline.checkpoints import fingerprint
from acddist.pipeline.day import DaysDamaged, SeriesSpec
from acddist.pipeline.passes import Batch, DayPass, DayWork, JointStart
from acddist.pipeline.rows import Rows, Tables, concatenate
from acddist.regressors import QUOTES, extras_among
from acddist.scratch import DamagedScratch
from acddist.stage import versions_behind
from acddist.stats.seasonality import Curve
from acddist.study import Study
from acddist.ticks.store.reader import Partition

# Opening a file and fitting its models costs about this much reading, however thin the day.
_BYTES_PER_DAY = 100_000
Item = TypeVar("Item")
Result = TypeVar("Result")


def in_groups(items: Iterable[Item], size: Callable[[Item], int], limit: float) -> list[list[Item]]:
    """Close each group once it reaches `limit`. A new item leaves the earlier ones as they were."""
    groups: list[list[Item]] = []
    room = 0.0
    for item in items:
        if room <= 0:
            groups.append([])
            room = limit
        groups[-1].append(item)
        room -= size(item)
    return groups


def as_read(day: Partition, columns: Collection[str]) -> Partition:
    """Hide the quotes and extras that are not among `columns`, so that no work depends on them."""
    if QUOTES in columns or not (day.quotes or day.extras):  # extras hold quotes that trades carry
        return day
    return replace(day, quotes=None, extras=day.extras if extras_among(columns) else None)


def parts_of(day: Partition) -> list[Partition]:
    return [part for part in (day, day.quotes, day.extras) if part]


def digest_of(day: Partition) -> str:
    return "".join(part.digest for part in parts_of(day))


def plan_batches(partitions: Sequence[Partition], megabytes: float) -> list[list[Partition]]:
    return in_groups(partitions, lambda day: day.bytes + _BYTES_PER_DAY, megabytes * 1e6)


@dataclass
class StageContext:
    """One stage of one symbol. Its methods block, in a thread of the driver."""

    engine: Engine
    study: Study
    symbol: str
    stage: str
    batches: Sequence[Sequence[Partition]]
    folder: str  # for its checkpoints; workers write here
    shared_scratch: str  # for the spills that the symbol's stages share
    start: JointStart
    earlier: Tables = field(default_factory=dict)  # the output of the stages that this one needs
    worker_seconds: list[float] = field(default_factory=list)
    days_computed: list[int] = field(default_factory=list)  # by batch
    _kept: set[str] = field(default_factory=set)

    def map_days(
        self, func: Callable[..., Rows], *, spills: bool = False, history: int = 0, **settings: Any
    ) -> Tables:
        """Gather the rows of `func(day, **settings)` over all days, in date order.

        Each batch is saved under a digest of its days and settings, so give `func` only the
        settings it uses. A saved batch is extended by the days that have since joined its end.
        With `spills`, rows may hold a `ScratchArray`, and all is kept only until the stage ends.
        With `history`, `func` also gets `earlier`: up to that many of the days before.
        """
        return self.run_passes(self.day_pass(func, settings, spills=spills, history=history))[0]

    def day_pass(
        self,
        func: Callable[..., Rows],
        settings: Mapping[str, Any],
        *,
        spills: bool = False,
        history: int = 0,
        of_stage: str | None = None,
    ) -> DayPass:
        """Plan a `map_days`. The spills `of_stage` last until the symbol ends, for all to use."""
        work = DayWork(func, settings, self.study.trades, self.study.events, history)
        folder = self.shared_scratch if of_stage else self.scratch if spills else self.folder
        versions = versions_behind(of_stage or self.stage)
        common = fingerprint(versions, work, folder if spills else None)
        saved = set() if spills else set(files.names_in(folder))
        tasks = []
        before: list[Partition] = []
        for days in self.batches:
            *shorter, name = digests_so_far(common + _contents(before), days)
            self._kept.add(name)
            begun = [(f"{folder}/{each}", n) for n, each in enumerate(shorter, 1) if each in saved]
            tasks.append(Batch(f"{folder}/{name}", days, before, begun[-1] if begun else None))
            before = [*before, *days][-history:] if history else []
        return DayPass(self.stage, work, tasks)

    def run_passes(self, *passes: DayPass) -> list[Tables]:
        """The rows of each, from one reading of the days."""
        self.start.run(self.engine, passes)
        found = [[each.outcomes[at] for at in range(len(each.batches))] for each in passes]
        outcomes = list(chain.from_iterable(found))
        if damaged := {date: why for done in outcomes for date, why in done.damaged.items()}:
            raise DaysDamaged(damaged)
        self.worker_seconds.extend(done.seconds for done in outcomes)
        for batch in zip(*found, strict=True):
            self.days_computed.append(sum(done.days_computed for done in batch))
        return [concatenate(done.tables for done in own) for own in found]

    def within(self, dates: Iterable[dt.date]) -> "StageContext":
        """The same stage on only these days. Its costs count here."""
        self.start.leave(self.stage)
        wanted = set(dates)
        batches = ([day for day in batch if day.date in wanted] for batch in self.batches)
        return replace(self, batches=[batch for batch in batches if batch])

    def map(self, func: Callable[[Item], Result], items: Iterable[Item]) -> list[Result]:
        """Run any other tasks, such as those that read spills."""
        self.start.leave(self.stage)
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

    def series_spec(self, name: str, block: str = "durations", marks: bool = False) -> SeriesSpec:
        """What `Day.blocks` needs to make a series. `block` concerns the raw series only."""
        if name == "raw":
            return SeriesSpec(name, block)
        settings = self.study.seasonality
        regressors = self.study.acd.exog if marks else ()
        positive = SeriesSpec(
            name, longest=settings.max_duration, marks=marks, regressors=regressors
        )
        if name == "positive":
            return positive
        curves = {
            row["period"]: Curve(
                np.array(row["knots"]), np.array(row["pieces"]).reshape(-1, 4), *row["limits"]
            )
            for row in self.earlier["curves"].to_pylist()
        }
        return replace(positive, by=settings.by, curves=curves)

    @property
    def scratch(self) -> str:
        return f"{self.folder}/scratch"

    @property
    def days(self) -> list[Partition]:
        return [day for batch in self.batches for day in batch]

    def inputs(self) -> str:
        """Identify the data, wherever the store is kept and however it is cut into batches."""
        return _contents(self.days)

    def lasting(self, name: str) -> str:
        """The URL of a checkpoint that outlasts the stage."""
        self._kept.add(name)
        return f"{self.folder}/{name}"

    def tidy(self, keep: tuple[str, ...]) -> None:
        """Delete the spills, and the checkpoints of other data and settings."""
        for name in files.names_in(self.folder):
            if name not in self._kept and not name.startswith(keep):
                files.remove(f"{self.folder}/{name}")


def digests_so_far(seed: str, days: Sequence[Partition]) -> Iterator[str]:
    """For each day, a digest of it and all before it."""
    digest = hashlib.sha256(seed.encode())
    for day in days:
        digest.update(_contents([day]).encode())
        yield digest.hexdigest()[:32]


def _contents(batch: Sequence[Partition]) -> str:
    return repr([(day.symbol, day.date, digest_of(day), day.session) for day in batch])


def _timed(func: Callable[[Item], Result], item: Item) -> tuple[Result, float]:
    began = time.perf_counter()
    return func(item), time.perf_counter() - began
