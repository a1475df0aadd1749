"""Counts each day's outlying prices, for the days table.

It is apart from the survey, on which every stage builds, so that a study which starts to use
prices keeps its saved work.
"""

from acddist.pipeline.checkpoints import Tables
from acddist.pipeline.context import StageContext
from acddist.pipeline.day import Day
from acddist.pipeline.rows import Rows
from acddist.stats.outliers import find_outliers


def run(job: StageContext) -> Tables:
    return job.map_days(_count)


def _count(day: Day) -> Rows:
    price = day.marked_trades.price
    assert price is not None
    yield "outliers", {"count": int(find_outliers(price).sum())}
