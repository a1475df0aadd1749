"""A rough model of a study's tasks, time and memory, from the store's catalogue alone.

`python -m benchmarks.costs` measures its constants, and docs/performance.md gives the method.
"""

import logging
from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

from acddist.engine.capacity import Capacity
from acddist.pipeline.context import plan_batches
from acddist.pipeline.selection import Selection
from acddist.pipeline.stages.tick_models.windows import HELD_OUT
from acddist.progress import Work, spell_seconds
from acddist.study import Study, stages_of
from acddist.ticks.store import catalogue
from acddist.ticks.store.reader import Partition

log = logging.getLogger(__name__)


class StageCost(NamedTuple):
    """With the stage's default settings. It also has a task for each batch of days."""

    symbol: float  # processor seconds
    day: float
    million_trades: float
    symbol_tasks: float = 0
    million_trades_tasks: float = 0


COSTS = {
    "survey": StageCost(0.044, 0.002, 0.062, 0, 0),
    "describe": StageCost(0.11, 0.0025, 0.35, 0.97, 1),
    "distributions": StageCost(0.18, 0.0038, 0.08, 1, 0.064),
    "within_day": StageCost(0.19, 0.0056, 0.088, 0, 0),
    "acd": StageCost(0.37, 0.019, 0.62, 4.9, 4.7),
    "diagnostics": StageCost(0.3, 0.0095, 0.27, 2.4, 1.1),
    "tick_models": StageCost(0.4, 0.024, 5.5, 3.5, 21),
}
REPORT = Work(seconds=3.0, tasks=1)  # for each symbol
WRITING_SECONDS = 0.1  # of the driver, for each symbol's tables and arrays
TASK_SECONDS = 0.01  # of the driver and the scheduler; see scripts/check_machines.py
START_SECONDS = 5.0

WORKER_BYTES = 450e6  # before it reads a day
BYTES_PER_TRADE = 16
BYTES_PER_UNTIED_TRADE = 40
BYTES_PER_QUOTED_TRADE = 60
BYTES_PER_LAG = 100
BYTES_PER_TICK_ROW = 200


def amounts(study: Study, stage: str, rows: Sequence[int]) -> tuple[float, float]:
    """How many days, and millions of trades, count for a stage, given each day's trades."""
    days, trades = len(rows), sum(rows)
    share = 1.0
    if stage == "tick_models" and (limit := study.tick_models.max_durations) != "all":
        share = min(1, (limit + min(limit, trades / HELD_OUT)) / max(trades, 1))
    return share * days, share * trades / 1e6


def work_of(study: Study, days: Sequence[Partition]) -> dict[str, Work]:
    """One symbol's, by stage."""
    days = [day for day in days if day.session]
    rows, batches = [day.rows for day in days], len(plan_batches(days, study.execution.batch_mb))
    work = {}
    for stage in stages_of(study) if days else ():
        cost = COSTS.get(stage, COSTS["survey"])  # any other makes at least such a pass
        used, millions = amounts(study, stage, rows)
        per_trade = max(cost.million_trades * _weight(study, stage), COSTS["survey"].million_trades)
        work[stage] = Work(
            cost.symbol + cost.day * used + per_trade * millions,
            batches * used / len(days) + cost.symbol_tasks + cost.million_trades_tasks * millions,
        )
    return work


_DEFAULT = Study()


def _weight(study: Study, stage: str) -> float:
    """The length of a stage's series against the default's: level T has 1/T of the durations."""
    section = "acd" if stage == "diagnostics" else stage
    own, usual = (
        sum(1 / level for level in getattr(getattr(each, section, None), "levels", [1]))
        for each in (study, _DEFAULT)
    )
    return own / usual


def bytes_needed(study: Study, store: str, days: Sequence[Partition]) -> tuple[float, Partition]:
    """The peak of a worker on one symbol, and the day that sets it."""
    largest = max(days, key=lambda day: day.rows)
    rows, stages = largest.rows, stages_of(study)
    fields = catalogue.read_fields(store, largest.symbol)
    ties = dict(zip(fields["date"], fields["ties"], strict=True)).get(str(largest.date), 0)
    needs = [BYTES_PER_TRADE * rows + BYTES_PER_UNTIED_TRADE * (rows - ties)]
    if "describe" in stages:
        total = sum(day.rows for day in days)
        lags = min(study.describe.tick_correlogram_days * total / len(days), total)
        needs.append(BYTES_PER_LAG * min(lags, study.execution.max_task_durations))
    if "tick_models" in stages:
        limit, used = study.tick_models.max_durations, rows
        # A lone day is scored with all its history, unless its held-out part is thinned.
        if limit != "all" and (len(days) > 1 or rows > HELD_OUT * limit):
            used = min(rows, limit)
        per_trade = BYTES_PER_TRADE + BYTES_PER_QUOTED_TRADE * bool(largest.quotes)
        needs.append(per_trade * rows + BYTES_PER_TICK_ROW * used)
    return WORKER_BYTES + max(needs), largest


@dataclass
class StudyCost:
    """As if no work were saved."""

    stages: dict[str, Work]  # with the report, if there is one
    symbols: int = 0
    days: int = 0
    trades: int = 0
    memory: float = 0.0  # the peak of a worker, in bytes
    largest: Partition | None = None
    longest_task: float = 0.0  # seconds

    @classmethod
    def of(cls, selection: Selection, study: Study, *, report: bool) -> "StudyCost":
        total = cls(dict.fromkeys([*stages_of(study), *["report"] * report], Work(0, 0)))
        for symbol in selection.symbols:
            if not (days := [day for day in selection.days(symbol) if day.session]):
                continue
            for stage, work in (work_of(study, days) | {"report": REPORT}).items():
                if so_far := total.stages.get(stage):
                    total.stages[stage] = Work(*map(sum, zip(so_far, work, strict=True)))
            total.symbols += 1
            total.days += len(days)
            total.trades += sum(day.rows for day in days)
            memory, largest = bytes_needed(study, selection.store.url, days)
            if memory > total.memory:
                total.memory, total.largest = memory, largest
                total.longest_task = max(
                    each.seconds for each in work_of(study, [largest]).values()
                )
        return total

    @property
    def work(self) -> Work:
        return Work(*map(sum, zip(*self.stages.values(), strict=True)))

    def seconds(self, workers: int) -> float:
        """By the clock: the workers set the pace, unless the driver or one day does."""
        work = self.work
        shared = max(work.seconds / workers, work.tasks * TASK_SECONDS, self.longest_task)
        return START_SECONDS + shared + WRITING_SECONDS * self.symbols

    def warn_unless_fits(self, capacity: Capacity) -> None:
        # Each stage reads the largest day, so several workers may hold it at once.
        room = capacity.bytes_each(at_once=self.days * len(self.stages))
        if self.largest and self.memory > room:
            log.warning(
                "%s has %s trades on %s, for which a worker needs roughly %.1f GB, but each can "
                "use %.1f GB. Give the workers more memory, or start fewer on a machine.",
                *(self.largest.symbol, f"{self.largest.rows:,}", self.largest.date),
                *(self.memory / 1e9, room / 1e9),
            )

    def describe(self, capacity: Capacity) -> str:
        lines = [
            f"{self.symbols:,} symbol(s), {self.days:,} symbol-day(s), {self.trades:,} trades.",
            "Rough estimates, as if no work were saved:",
            "",
            f"{'Stage':<14}{'Tasks':>12}{'Processor time':>18}",
        ]
        for name, work in (self.stages | {"all": self.work}).items():
            lines.append(f"{name:<14}{work.tasks:>12,.0f}{spell_seconds(work.seconds):>18}")
        seconds = spell_seconds(self.seconds(capacity.workers))
        lines += ["", f"Time: roughly {seconds} on {capacity.workers:,} worker(s)."]
        if day := self.largest:
            lines.append(
                f"Memory: roughly {self.memory / 1e9:.1f} GB a worker, for the {day.rows:,} trades "
                f"of {day.symbol} on {day.date}."
            )
        return "\n".join(lines)
