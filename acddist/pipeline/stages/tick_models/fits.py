"""Fits the models of each window, and has its later durations scored under them."""

from collections.abc import Sequence
from contextlib import suppress
from dataclasses import replace
from functools import partial

import numpy as np

from acddist import files
from acddist.models.sample import Data
from acddist.models.tick_level.build import build_tick_model, estimate_ticks, kind_of
from acddist.models.tick_level.frames import MARKS, Mark, marks_of, tick_sample
from acddist.models.tick_level.hazard.explain import hazard_by_state
from acddist.models.tick_level.hazard.model import Hazard
from acddist.models.tick_level.profile import Profile
from acddist.models.tick_level.protocol import TickEstimate
from acddist.models.tick_level.scoring import stretches_a_day
from acddist.pipeline import checkpoints
from acddist.pipeline.context import StageContext
from acddist.pipeline.day import Day
from acddist.pipeline.pooled import PooledSeries, estimate_rows
from acddist.pipeline.rows import Row, Rows, Tables, concatenate, gather
from acddist.pipeline.spills import ScratchArray
from acddist.pipeline.stages.tick_models import BASELINE
from acddist.pipeline.stages.tick_models.scores import score_day, summarise
from acddist.pipeline.stages.tick_models.stretches import Reading
from acddist.pipeline.stages.tick_models.windows import (
    Window,
    on_latest_clock,
    plan_windows,
    unused,
)
from acddist.results.schema import conform
from acddist.scratch import DamagedScratch
from acddist.stage import versions_behind

_BUSY = 100_000


def run(context: StageContext) -> Tables:
    settings = context.study.tick_models
    names = list(dict.fromkeys([*settings.models, BASELINE]))
    days = conform("days", context.symbol, context.earlier["days"]).to_pandas()
    usable, unit = on_latest_clock(days)
    if not usable:
        none = ({"model": name, "model_id": name, "status": "no_durations"} for name in names)
        return gather(("tick_summary", row) for row in none)
    windows = plan_windows(usable, settings)
    pieces = stretches_a_day(sum(len(day.stretches) for each in windows for day in each.scored))
    found = concatenate(context.together(partial(_window, context, names, unit, pieces), windows))
    off_clock = set(found["off_clock"]["date"].to_pylist() if "off_clock" in found else [])
    other_clock = int((days["durations"] > 0).sum()) - len(usable) + len(off_clock)
    left_out = unused(usable, windows) | {"days_other_clock": other_clock}
    kept = {name: rows for name, rows in found.items() if name.startswith("tick_")}
    return kept | gather(
        summarise(found["fits"].to_pylist(), found["scores"].to_pylist(), left_out)
    )


def _window(
    context: StageContext, names: Sequence[str], unit: int, pieces: int, window: Window
) -> Tables:
    """Each is saved and its spills deleted, so that a long roll resumes, and fills no disk."""
    study = context.study
    context = context.within(day.date for day in (*window.fitted, *window.scored))
    settings = study.trades, study.events, study.tick_models, study.seed
    inputs = context.inputs(), window, unit, pieces, study.execution.max_task_durations
    name = checkpoints.fingerprint(versions_behind(context.stage), settings, inputs)
    context = replace(context, folder=f"{context.folder}/window-{name}")
    url = f"{context.folder}/{name}"
    with suppress(DamagedScratch):  # then it is work still to do
        return checkpoints.load(url)
    estimates, fitted = _fit(context, names, unit, window)
    marks = {mark.name: None for fit in estimates for mark in fit.model.profile.marks}
    scored = context.within(day.date for day in window.scored).map_days(
        score_day,
        reading=Reading.of(window.scored, unit, tuple(marks)),
        estimates=estimates,
        last_fitted=fitted["fits"]["last_fitted"][0].as_py(),
        pieces=pieces,
        seed=study.seed,
    )
    checkpoints.save(url, tables := concatenate([fitted, scored]))
    files.remove(context.scratch)
    return tables


def _fit(
    context: StageContext, names: Sequence[str], unit: int, window: Window
) -> tuple[list[TickEstimate], Tables]:
    wanted = context.study.tick_models.marks
    if not any(kind_of(name).takes_marks for name in names):
        wanted = ()
    reading = Reading.of(window.fitted, unit, MARKS if wanted is None else wanted)
    spilled = context.within(day.date for day in window.fitted).map_days(
        _spill_day, spills=True, reading=reading
    )
    series, dates = PooledSeries((), 1.0), set()
    if stretches := spilled.pop("series", None):
        series = replace(PooledSeries.of(stretches.to_pandas()), scale=1.0)
        dates = set(stretches["date"].to_pylist())
    marks = _joined(spilled.pop("marks").to_pylist() if "marks" in spilled else [], reading.marks)
    span = {
        "first_fitted": min(dates, default=None),
        "last_fitted": max(dates, default=None),
        "days_fitted": len(dates),
    }

    def fit(name: str) -> tuple[TickEstimate, Tables]:
        own = marks if kind_of(name).takes_marks else ()
        rows = (0, *(1 + reading.marks.index(mark.name) for mark in own))
        estimate = partial(_estimate, name, reading.resolution, own, span)
        return replace(series, regressors=rows).run(context, estimate, kind_of(name).weight)

    estimates, tables = zip(*context.together(fit, names), strict=True)
    return list(estimates), concatenate([spilled, *tables])


def _spill_day(day: Day, reading: Reading) -> Rows:
    """Each stretch stands as a day."""
    if (stretches := reading.stretches(day)) is None:
        yield "off_clock", {}
        return
    # A busy day gets a file, and so can have a task.
    group = f"ticks-{day.date}" if len(day.raw) > _BUSY else "ticks"
    for frame, _ in stretches:
        marks = marks_of(frame, reading.marks)
        sample = tick_sample(frame, reading.resolution, marks)
        assert sample.exog is not None
        spill = ScratchArray(group, np.vstack([sample.w, sample.exog]))
        yield "series", {"count": sample.n, "sum": sample.w.sum(), "start": 1.0, "spill": spill}
        for mark, row in zip(marks, spill.values[2:], strict=True):
            if len(known := row[~np.isnan(row)]):
                yield "marks", mark._asdict() | {"extremes": [known.min(), known.max()]}


def _joined(rows: Sequence[Row], order: Sequence[str]) -> tuple[Mark, ...]:
    """The marks that vary, each with the labels of all stretches."""
    marks = []
    for name in order:
        own = [row for row in rows if row["name"] == name]
        if len({value for row in own for value in row["extremes"]}) > 1:
            labels = sorted({label for row in own for label in row["labels"] or ()})
            marks.append(Mark(name, tuple(labels) or None))
    return tuple(marks)


def _estimate(
    name: str, resolution: float, marks: tuple[Mark, ...], span: Row, data: Data
) -> tuple[TickEstimate, Tables]:
    fit = estimate_ticks(data, build_tick_model(name, Profile.of(data, resolution, marks)))
    return fit, gather(_fit_rows(fit, span, data))


def _fit_rows(fit: TickEstimate, span: Row, data: Data) -> Rows:
    model, profile = fit.model, fit.model.profile
    keys = {"model": model.name, "model_id": model.id}
    facts = {
        "status": fit.status,
        "resolution": profile.resolution if profile.total else None,
        "marks": ", ".join(mark.name for mark in profile.marks),
        "n_fitted": fit.n,
        "degrees": float(fit.degrees),
        "loglik": fit.loglik,
    }
    yield "fits", keys | span | facts
    if fit.failed:
        return
    keys["last_fitted"] = span["last_fitted"]
    if fit.errors:
        for row in estimate_rows(keys, model.param_names, fit.errors):
            yield "tick_params", row
    if isinstance(model, Hazard):
        for state in hazard_by_state(fit, data).to_dict("records"):
            yield "tick_hazards", keys | state
