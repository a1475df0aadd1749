"""Tests each day's durations against each family, and counts the days that pass (Table 7)."""

import zlib

import pyarrow as pa

from acddist.pipeline.checkpoints import Tables
from acddist.pipeline.day import Day
from acddist.pipeline.job import Job
from acddist.pipeline.rows import Row, Rows, to_table
from acddist.results.schema import conform
from acddist.stats.durations import block_size
from acddist.stats.edf import EdfTest, assess
from acddist.study import WithinDay


def run(job: Job) -> Tables:
    found = job.map_days(_test_day, settings=job.study.within_day, seed=job.study.seed)
    tests = conform("within_day", job.symbol, found["within_day"])
    return {"within_day": tests, "within_day_summary": _summarise(tests)}


def _test_day(day: Day, settings: WithinDay, seed: int) -> Rows:
    for level in settings.levels:
        blocks = day.raw.blocks(block_size(level, settings.block)).values
        tests = assess(
            blocks[blocks > 0],
            settings.families,
            null=settings.null,
            seed=(seed, zlib.crc32(day.symbol.encode()), day.date.toordinal(), level),
            replicates=settings.replicates,
        )
        for test in tests:
            yield "within_day", {"series": "raw", "T": level, **edf_row(test, settings.alpha)}


def edf_row(test: EdfTest, alpha: float) -> Row:
    row = {"family": test.family, "status": test.status, "n": test.n}
    if test.status != "ok":
        return row
    return {
        **row,
        **test.params,
        "loglik": test.loglik,
        **test.statistics,
        **{f"p_{name}": value for name, value in test.pvalues.items()},
        "passed": test.passed(alpha),
    }


def _summarise(tests: pa.Table) -> pa.Table:
    keys = ["series", "T", "family"]
    rows = []
    for key, days in (
        tests.select([*keys, "status", "n", "passed"]).to_pandas().groupby(keys, sort=False)
    ):
        tested = days[days["status"] == "ok"]
        passed = int(tested["passed"].sum())
        rows.append(
            {
                **dict(zip(keys, key, strict=True)),
                "status": "ok" if len(tested) else days["status"].mode()[0],
                "mean_n": tested["n"].mean(),
                "days": len(tested),
                "days_passed": passed,
                "share": passed / len(tested) if len(tested) else None,
                "days_untested": len(days) - len(tested),
            }
        )
    return to_table(rows)
