"""Passes over a symbol's days, a batch to a task. Those that start together share the reading."""

import datetime as dt
import threading
import time
from collections import defaultdict, deque
from collections.abc import Callable, Collection, Mapping, Sequence
from concurrent.futures import Future
from contextlib import suppress
from dataclasses import dataclass, field
from typing import Any

from acddist.engine.tasks import Engine
from acddist.pipeline import checkpoints
from acddist.pipeline.day import Day, DaysDamaged, TimesRead
from acddist.pipeline.rows import Row, Rows, Tables, concatenate, gather
from acddist.pipeline.spills import check_spills, write_spills
from acddist.scratch import DamagedScratch
from acddist.study import EventSettings, TradeFilters
from acddist.ticks.store.reader import Partition


@dataclass(frozen=True)
class Outcome:
    """What a task sends back."""

    tables: Tables
    seconds: float = 0.0
    days_computed: int = 0
    damaged: dict[dt.date, str] = field(default_factory=dict)  # date -> what is wrong


@dataclass(frozen=True)
class Batch:
    checkpoint: str
    days: Sequence[Partition]
    before: Sequence[Partition] = ()  # the history of its first day
    begun: tuple[str, int] | None = None  # a checkpoint of its first days, and how many


@dataclass(frozen=True)
class DayWork:
    """`func(day, **settings)` yields the rows of one day."""

    func: Callable[..., Rows]
    settings: Mapping[str, Any]
    filters: TradeFilters
    events: EventSettings
    history: int = 0  # if any, `func` also gets up to this many `earlier` days

    def __call__(self, batch: Batch, read: TimesRead | None) -> Outcome:
        with suppress(DamagedScratch):  # then it is work still to do
            saved = checkpoints.load(batch.checkpoint)
            check_spills(saved)
            return Outcome(saved)
        began = time.perf_counter()
        saved, done = {}, 0
        if batch.begun:
            with suppress(DamagedScratch):
                saved, done = checkpoints.load(batch.begun[0]), batch.begun[1]
        rows: list[tuple[str, Row]] = []
        damaged: dict[dt.date, str] = {}
        before = (*batch.before, *batch.days[:done])
        earlier = deque((Day(day, self.filters, self.events) for day in before), self.history)
        for partition in batch.days[done:]:
            day = Day(partition, self.filters, self.events, read)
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
        tables = concatenate([saved, gather(rows)])
        checkpoints.save(batch.checkpoint, tables)
        return Outcome(tables, time.perf_counter() - began, len(batch.days) - done)


@dataclass(eq=False)
class DayPass:
    stage: str
    work: DayWork
    batches: list[Batch]
    outcomes: dict[int, Outcome] = field(default_factory=dict)  # by batch, once it has run


def run_passes(engine: Engine, passes: Sequence[DayPass]) -> None:
    """One task does all that the passes have to do with the same days."""
    by_days: dict[tuple[dt.date, ...], list[tuple[DayPass, int]]] = defaultdict(list)
    for each in passes:
        for at, batch in enumerate(each.batches):
            by_days[tuple(day.date for day in batch.days)].append((each, at))
    tasks, (label, *others) = list(by_days.values()), dict.fromkeys(each.stage for each in passes)
    for stage in others:
        engine.progress.expect(stage, len(tasks))
    items = [[(each.work, each.batches[at]) for each, at in task] for task in tasks]
    for index, outcomes in engine.as_finished(label, _work_on, items):
        for (each, at), outcome in zip(tasks[index], outcomes, strict=True):
            each.outcomes[at] = outcome
        for stage in others:
            engine.progress.advance(stage)


def _work_on(task: Sequence[tuple[DayWork, Batch]]) -> list[Outcome]:
    read: TimesRead | None = {} if len(task) > 1 else None
    return [work(batch, read) for work, batch in task]


class JointStart:
    """Holds the first passes of stages that begin together, until each has joined or left."""

    def __init__(self, stages: Collection[str]) -> None:
        self._order, self._awaited = list(stages), set(stages)
        self._passes: list[DayPass] = []
        self._changed = threading.Condition()
        self._done: Future[None] = Future()

    def leave(self, stage: str) -> None:
        with self._changed:
            self._awaited.discard(stage)
            self._changed.notify_all()

    def run(self, engine: Engine, passes: Sequence[DayPass]) -> None:
        """Run the passes of one stage: with the others', if they are its first."""
        with self._changed:
            if joins := (stage := passes[0].stage) in self._awaited:
                leads = not self._passes
                self._passes += passes
                self.leave(stage)
                self._changed.wait_for(lambda: not self._awaited)
        if not joins:
            return run_passes(engine, passes)
        if leads:
            self._passes.sort(key=lambda each: self._order.index(each.stage))
            try:
                run_passes(engine, self._passes)
            except BaseException as error:
                self._done.set_exception(error)
            else:
                self._done.set_result(None)
            self._passes.clear()
        return self._done.result()
