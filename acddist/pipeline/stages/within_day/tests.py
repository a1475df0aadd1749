"""Tests each day against each family, and counts the days that pass (Yan 2021, Table 7)."""

import zlib
from collections import Counter, defaultdict
from collections.abc import Mapping
from dataclasses import replace
from itertools import product
from typing import Any

import numpy as np
import pyarrow as pa

from acddist.arrays import Floats
from acddist.models.estimation.estimate import estimate
from acddist.pipeline.context import StageContext
from acddist.pipeline.day import Day, SeriesSpec
from acddist.pipeline.fitted import FittedDay, models_of
from acddist.pipeline.rows import Row, Rows, Tables, to_table
from acddist.pipeline.stages.acd import AcdSettings
from acddist.pipeline.stages.edf_rows import edf_row
from acddist.results.schema import conform
from acddist.settings import EdfSettings
from acddist.stats.durations import Series
from acddist.stats.edf import DECISIVE, assess_counts
from acddist.stats.false_discovery import benjamini_hochberg
from acddist.stats.value_counts import count_values

_KEYS = ["series", "T", "family"]
_P_VALUES = [f"p_{name}" for name in DECISIVE]
_SUMMED = ["n", "passed", "passed_refit", "passed_known", "tied_share", "too_many_ties"]


def run(context: StageContext) -> Tables:
    settings = context.study.within_day
    found = context.map_days(
        _test_day,
        settings=settings,
        series_specs={
            name: context.series_spec("adjusted", marks=bool(context.study.acd.exog))
            if name == "residual"
            else context.series_spec(name, settings.block)
            for name in settings.series
        },
        acd=context.study.acd.two_step if "residual" in settings.series else None,
        seed=context.study.seed,
    )
    tests = conform("within_day", context.symbol, found["within_day"])
    # In NumPy: with thousands of thin symbols, a frame for each group would keep the driver busy.
    columns = {name: tests[name].to_numpy() for name in (*_KEYS, "status", *_P_VALUES)}
    columns |= {name: tests[name].cast(pa.float64()).fill_null(0).to_numpy() for name in _SUMMED}
    groups: dict[tuple[Any, ...], list[int]] = defaultdict(list)
    for row, key in enumerate(zip(*(columns[name].tolist() for name in _KEYS), strict=True)):
        groups[key].append(row)
    p_bh, summaries = np.full(len(tests), np.nan), []
    for key, rows in groups.items():
        statuses = columns["status"][rows]
        tested = np.array(rows)[statuses == "ok"]
        if len(tested):
            p_bh[tested] = np.min([benjamini_hochberg(columns[p][tested]) for p in _P_VALUES], 0)
        totals = {name: columns[name][tested].sum() for name in _SUMMED}
        totals["passed_bh"] = (p_bh[tested] > settings.alpha).sum()
        summaries.append(dict(zip(_KEYS, key, strict=True)) | _summary(Counter(statuses), totals))
    for name, values in ("p_bh", p_bh), ("passed_bh", p_bh > settings.alpha):
        column = pa.array(values, mask=np.isnan(p_bh))
        tests = tests.set_column(tests.column_names.index(name), name, column)
    return {"within_day": tests, "within_day_summary": to_table(summaries)}


def _test_day(
    day: Day,
    settings: EdfSettings,
    series_specs: Mapping[str, SeriesSpec],
    acd: AcdSettings | None,
    seed: int,
) -> Rows:
    for name, level in product(settings.series, settings.levels):
        keys: Row = {"series": name, "T": level}
        blocks = day.blocks(series_specs[name], level)
        values = blocks.values
        if acd and name == "residual":
            values, failure = _residuals(blocks, day, acd)
            if failure:
                keys |= {"status": failure, "n": len(values)}
                yield from (("within_day", keys | {"family": each}) for each in settings.families)
                continue
        sample = count_values(values[values > 0])
        for test in assess_counts(
            sample,
            settings.families,
            null=settings.null,
            seed=(seed, zlib.crc32(day.symbol.encode()), day.date.toordinal(), level),
            replicates=settings.replicates,
        ):
            row = keys | edf_row(test, sample, settings.alpha)
            if test.status == "ok":
                for null in ("refit", "known"):
                    row[f"passed_{null}"] = test.under(null).passed(settings.alpha)
            yield "within_day", row


def _residuals(blocks: Series, day: Day, settings: AcdSettings) -> tuple[Floats, str | None]:
    """From the day's exponential fit, which is consistent under any law (Yan 2021, §2.1.2.2)."""
    fitted = FittedDay.of(blocks, day, settings)
    sample = fitted.sample(fitted.mean)
    model = models_of(settings)[0]
    if model.dist != "exponential":
        fixed = tuple((name, value) for name, value in model.fixed if name not in model.law.names)
        model = replace(model, fixed=fixed).with_law("exponential")
    (fit,) = estimate(sample, [model])
    if np.isnan(fit.loglik):
        return sample.w, fit.status
    return fit.model.residuals(sample, fit.params), None


def _summary(statuses: Counter[str], totals: Mapping[str, float]) -> Row:
    """From the days' statuses, and the totals over those that were tested."""
    tested = statuses["ok"]

    def share(column: str) -> float | None:
        return totals[column] / tested if tested else None

    return {
        "status": "ok" if tested else max(sorted(statuses), key=statuses.__getitem__),
        "mean_n": share("n"),
        "days": tested,
        "days_passed": int(totals["passed"]),
        "share": share("passed"),
        "days_untested": statuses.total() - tested,
        **{f"share_{rule}": share(f"passed_{rule}") for rule in ("refit", "known", "bh")},
        "tied_share": share("tied_share"),
        "days_too_many_ties": int(totals["too_many_ties"]),
    }
