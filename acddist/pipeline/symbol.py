"""Takes one symbol through the stages of a study."""

import datetime as dt
import hashlib
import re
from collections.abc import Sequence
from concurrent.futures import Future
from contextlib import suppress
from dataclasses import dataclass, field
from functools import partial

from acddist import files
from acddist.engine.tasks import Engine
from acddist.errors import WorkError
from acddist.pipeline import checkpoints
from acddist.pipeline.checkpoints import fingerprint
from acddist.pipeline.context import StageContext, as_read, parts_of, plan_batches
from acddist.pipeline.day import DaysDamaged
from acddist.pipeline.passes import JointStart
from acddist.pipeline.rows import Tables
from acddist.pipeline.stages.work import WORK
from acddist.results.schema import conform
from acddist.scratch import DamagedScratch, redoing_damage
from acddist.stage import declared
from acddist.study import Study, columns_read, settings_of, stages_of
from acddist.ticks.store.partition_file import is_sound
from acddist.ticks.store.reader import Partition


@dataclass(frozen=True)
class StageRecord:
    """Where a stage's tables are saved, and what they cost in this run."""

    url: str
    worker_seconds: float = 0.0
    batches_computed: int = 0
    days_computed: int = 0  # a day counts in each pass over it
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
        if hasattr(WORK[stage], "amend_tables"):
            WORK[stage].amend_tables(saved, self)
        return saved


def run_symbol(engine: Engine, study: Study, work: str, days: Sequence[Partition]) -> SymbolRun:
    run = SymbolRun(days[0].symbol, [day for day in days if day.session is None])
    planned = plan_batches([day for day in days if day.session], study.execution.batch_mb)
    folder = f"{work}/{_folder_name(run.symbol)}"
    shared = f"{folder}/scratch"
    while True:
        # Batches keep their bounds, so those without a damaged day are not redone.
        batches = [[day for day in batch if day.date not in run.damaged] for batch in planned]
        batches = [batch for batch in batches if batch]
        stages = {
            name: stage
            for name, stage in stages_of(study).items()
            if batches or stage.runs == "always"
        }
        records: dict[str, Future[StageRecord]] = {name: Future() for name in stages}
        starts = {
            needs: JointStart([name for name, stage in stages.items() if stage.needs == needs])
            for needs in {stage.needs for stage in stages.values()}
        }
        contexts = []
        for name, stage in stages.items():
            columns = columns_read(study, name)
            seen = [[as_read(day, columns) for day in batch] for batch in batches]
            own = f"{folder}/{name}", shared, starts[stage.needs]
            contexts.append(StageContext(engine, study, run.symbol, name, seen, *own))
        damage = engine.together(partial(_run_when_ready, records), contexts, at_once=len(stages))
        if not any(damage):
            files.remove(shared)
            run.stages = {name: record.result() for name, record in records.items()}
            return run
        found = {date: why for reasons in damage for date, why in reasons.items()}
        _confirm(found, days)
        run.damaged.update(found)


def _confirm(damage: dict[dt.date, str], days: Sequence[Partition]) -> None:
    """Leave no day out because of one worker's view of the disk."""
    for day in days:
        if day.date in damage and all(map(is_sound, parts_of(day))):
            raise WorkError(
                f"A worker could not read {day.url}, though the driver finds it sound. Check that "
                "every worker can reach the store, then run the command again to resume."
            )


def _run_when_ready(
    records: dict[str, Future[StageRecord]], context: StageContext
) -> dict[dt.date, str]:
    """Run a stage once those it needs are done; return the damaged days that stopped it."""
    try:
        needed = [records[name].result() for name in declared()[context.stage].needs]
        records[context.stage].set_result(_run_stage(context, needed))
    except BaseException as error:
        records[context.stage].set_exception(error)
        if isinstance(error, DaysDamaged):
            return error.reasons
        raise
    finally:
        context.start.leave(context.stage)
    return {}


def _run_stage(context: StageContext, needed: Sequence[StageRecord]) -> StageRecord:
    stage = declared()[context.stage]
    settings = settings_of(context.study, stage)
    earlier = [record.url.rsplit("/", 1)[-1] for record in needed]
    name = f"total-{fingerprint(context.stage, stage.version, context.inputs(), settings, earlier)}"
    url = f"{context.folder}/{name}"
    # Such a stage's output is its spills, which last until the results are written.
    scratch = context.scratch if hasattr(WORK[context.stage], "stream_series") else None
    if not scratch:
        with suppress(DamagedScratch):  # then it is work still to do
            checkpoints.load(url)
            files.remove(context.scratch)  # left by a run that was killed just after it saved
            return StageRecord(url)
    for record in needed:
        context.earlier.update(checkpoints.load(record.url))
    tables = redoing_damage(partial(WORK[context.stage].run, context))
    # Rows that only fill arrays can be millions, and have no use for a column of the symbol.
    for table in tables.keys() & {key for key, each in stage.tables.items() if each.published}:
        tables[table] = conform(table, context.symbol, tables[table])
    checkpoints.save(url, tables)
    context.earlier.clear()
    context.tidy((name, "scratch") if scratch else (name,))
    computed = [days for days in context.days_computed if days]
    return StageRecord(url, sum(context.worker_seconds), len(computed), sum(computed), scratch)


def _folder_name(symbol: str) -> str:
    """Safe on any file system, and distinct even where letter case is not."""
    digest = hashlib.sha256(symbol.encode()).hexdigest()[:12]
    return f"{re.sub(r'[^A-Za-z0-9]', '_', symbol)[:24]}-{digest}"
