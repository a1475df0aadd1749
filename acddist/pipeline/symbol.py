"""Takes one symbol through the stages of a study."""

import datetime as dt
import hashlib
import re
from collections.abc import Sequence
from concurrent.futures import Future
from contextlib import suppress
from dataclasses import dataclass, field
from functools import partial
from operator import attrgetter

import pyarrow as pa

from acddist import files
from acddist.engine.tasks import Engine
from acddist.errors import WorkError
from acddist.pipeline import checkpoints
from acddist.pipeline.batches import plan_batches
from acddist.pipeline.checkpoints import Tables, fingerprint
from acddist.pipeline.context import StageContext
from acddist.pipeline.day import DaysDamaged
from acddist.pipeline.rows import concatenate, to_table
from acddist.pipeline.stages.table import STAGES, stages_of
from acddist.results.schema import TABLES, conform
from acddist.scratch import DamagedScratch, redoing_damage
from acddist.study import Study
from acddist.ticks.store.partition_file import is_sound
from acddist.ticks.store.reader import Partition


@dataclass(frozen=True)
class StageRecord:
    """Where a stage's tables are saved, and what they cost in this run."""

    url: str
    worker_seconds: float = 0.0
    batches_computed: int = 0
    scratch: str | None = None  # spills to delete once the results are written


@dataclass
class SymbolRun:
    """A symbol's way through a study. Once finished, it holds no rows but its unusable days."""

    symbol: str
    closed: list[Partition]  # trades on days without a session
    damaged: dict[dt.date, str] = field(default_factory=dict)
    stages: dict[str, StageRecord] = field(default_factory=dict)

    def tables(self, stage: str) -> Tables:
        if stage not in self.stages:
            return {}
        saved = checkpoints.load(self.stages[stage].url)
        if stage == "survey":
            days = saved.get("days", pa.table({}))
            if counted := self.tables("outliers"):  # a row for each of the same days
                days = days.drop_columns("dropped_outlier")
                days = days.append_column("dropped_outlier", counted["outliers"]["count"])
            saved["days"] = self._with_unusable_days(days)
        return saved

    def _with_unusable_days(self, days: pa.Table) -> pa.Table:
        rows = [{"date": date, "status": "damaged"} for date in self.damaged]
        rows += [
            {"date": day.date, "status": "closed", "ticks": 0, "dropped_outside_session": day.rows}
            for day in self.closed
        ]
        parts = ({"days": conform("days", self.symbol, part)} for part in (days, to_table(rows)))
        return concatenate(parts)["days"].sort_by("date")


def run_symbol(engine: Engine, study: Study, work: str, days: Sequence[Partition]) -> SymbolRun:
    run = SymbolRun(days[0].symbol, [day for day in days if day.session is None])
    planned = plan_batches([day for day in days if day.session], study.execution.batch_mb)
    while True:
        # Batches keep their bounds, so those without a damaged day are not redone.
        batches = [[day for day in batch if day.date not in run.damaged] for batch in planned]
        batches = [batch for batch in batches if batch]
        names = stages_of(study) if batches else ["survey"]
        promises: dict[str, Future[StageRecord]] = {name: Future() for name in names}
        folder = f"{work}/{_folder_name(run.symbol)}"
        jobs = [
            StageContext(
                engine, study, run.symbol, name, batches, f"{folder}/{name}", {}, STAGES[name].defer
            )
            for name in names
        ]
        damage = engine.together(partial(_keep_promise, promises), jobs, at_once=len(jobs))
        if not any(damage):
            run.stages = {name: promise.result() for name, promise in promises.items()}
            return run
        found = {date: why for reasons in damage for date, why in reasons.items()}
        _confirm(found, days)
        run.damaged.update(found)


def _confirm(damage: dict[dt.date, str], days: Sequence[Partition]) -> None:
    """Leave no day out because of one worker's view of the disk."""
    for day in days:
        if day.date in damage and is_sound(day):
            raise WorkError(
                f"A worker could not read {day.url}, though the driver finds it sound. Check that "
                "every worker can reach the store, then run the command again to resume."
            )


def _keep_promise(
    promises: dict[str, Future[StageRecord]], job: StageContext
) -> dict[dt.date, str]:
    """Run a stage once those it needs are done; return the damaged days that stopped it."""
    try:
        needed = [promises[name].result() for name in STAGES[job.stage].needs]
        promises[job.stage].set_result(_run_stage(job, needed))
    except BaseException as error:
        promises[job.stage].set_exception(error)
        if isinstance(error, DaysDamaged):
            return error.reasons
        raise
    return {}


def _run_stage(job: StageContext, needed: Sequence[StageRecord]) -> StageRecord:
    stage = STAGES[job.stage]
    settings = attrgetter("trades", "events", *stage.settings)(job.study)
    earlier = [record.url.rsplit("/", 1)[-1] for record in needed]
    name = f"total-{fingerprint(job.stage, job.inputs(), settings, earlier)}"
    url = f"{job.folder}/{name}"
    if not stage.output_in_spills:
        with suppress(DamagedScratch):  # then it is work still to do
            checkpoints.load(url)
            files.remove(job.scratch)  # left by a run that was killed just after it saved
            return StageRecord(url)
    for record in needed:
        job.earlier.update(checkpoints.load(record.url))
    tables = redoing_damage(partial(stage.run, job))
    checkpoints.save(url, {key: _to_save(key, job.symbol, rows) for key, rows in tables.items()})
    job.earlier.clear()
    if stage.output_in_spills:
        job.tidy(name, "scratch")
    else:
        job.tidy(name)
    scratch = job.scratch if stage.output_in_spills else None
    return StageRecord(url, sum(job.worker_seconds), job.reused.count(False), scratch)


def _to_save(name: str, symbol: str, rows: pa.Table) -> pa.Table:
    """Rows that only fill arrays can be millions, and have no use for a column of the symbol."""
    return conform(name, symbol, rows) if name in TABLES and TABLES[name].published else rows


def _folder_name(symbol: str) -> str:
    """Safe on any file system, and distinct even where letter case is not."""
    digest = hashlib.sha256(symbol.encode()).hexdigest()[:12]
    return f"{re.sub(r'[^A-Za-z0-9]', '_', symbol)[:24]}-{digest}"
