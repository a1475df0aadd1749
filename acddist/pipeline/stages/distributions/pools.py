"""Fits, tests and densities of a symbol's durations over all its days (§3.2-3.4, Tables 3-6)."""

import logging
import math
from collections import Counter, defaultdict
from collections.abc import Iterator, Mapping, Sequence
from functools import partial
from itertools import pairwise, product

import numpy as np

from acddist.pipeline.checkpoints import Tables
from acddist.pipeline.context import StageContext
from acddist.pipeline.day import Day, SeriesSpec
from acddist.pipeline.rows import Row, Rows, concatenate
from acddist.pipeline.spills import ScratchArray
from acddist.pipeline.stages.distributions.fits import LONGEST_BOOTSTRAP, TICKS, Pool, assess_pools
from acddist.pipeline.stages.survey.days import recipe_of
from acddist.stats.value_counts import count_values
from acddist.study import DistributionSettings

log = logging.getLogger(__name__)

# Small samples share a task until it has this many values to read.
_VALUES_PER_TASK = 500_000


def run(job: StageContext) -> Tables:
    settings = job.study.distributions
    # The length classes need the raw ticks, whatever levels are tested.
    levels = list(dict.fromkeys([TICKS, *product(settings.series, settings.levels)]))
    found = job.map_days(
        _tally_day,
        spills=True,
        levels=levels,
        recipes={name: recipe_of(job, name, settings.block) for name in dict(levels)},
        edges=settings.length_classes,
    )
    pools = _pools(found["tallies"].to_pylist() if found else [], levels, settings)
    assess = partial(assess_pools, settings, job.study.seed, job.symbol)
    tables = concatenate(job.map(assess, _share_tasks(pools)))
    if settings.null == "bootstrap" and any(
        "refit" in tables[name]["null"].to_pylist() for name in ("pooled_edf", "class_fits")
    ):
        log.warning(
            "%s has samples of over %s values, too long to bootstrap. They use null = 'refit'.",
            job.symbol,
            f"{LONGEST_BOOTSTRAP:,}",
        )
    return tables


def _tally_day(
    day: Day,
    levels: Sequence[tuple[str, int]],
    recipes: Mapping[str, SeriesSpec],
    edges: Sequence[float],
) -> Rows:
    for series, level in levels:
        durations = day.blocks(recipes[series], level).values
        durations = durations[durations > 0]
        if not len(durations):
            continue
        values, _, counts = count_values(durations)
        cuts = values.searchsorted(edges if (series, level) == TICKS else [], side="right")
        for part, pairs in enumerate(np.split(np.stack([values, counts]), cuts, axis=1)):
            if pairs.size:
                keys = {"series": series, "T": level, "part": part, "values": pairs.shape[1]}
                yield "tallies", keys | {"spill": ScratchArray(f"{series}-{level}-{part}", pairs)}


def _pools(
    days: list[Row], levels: Sequence[tuple[str, int]], settings: DistributionSettings
) -> Iterator[Pool]:
    by_level: dict[tuple[str, int], Counter[str]] = defaultdict(Counter)
    by_class: dict[int, Counter[str]] = defaultdict(Counter)
    for day in days:
        level = day["series"], day["T"]
        by_level[level][day["spill"]] += day["values"]
        if level == TICKS:
            by_class[day["part"]][day["spill"]] += day["values"]
    for level in levels:
        yield Pool(*level, by_level[level])
    for part, bounds in enumerate(pairwise([0.0, *settings.length_classes, math.inf])):
        yield Pool(*TICKS, by_class[part], bounds)


def _share_tasks(pools: Iterator[Pool]) -> list[list[Pool]]:
    tasks: list[list[Pool]] = []
    room = -1
    for pool in pools:
        size = sum(pool.spills.values())
        if size > room:
            tasks.append([])
            room = _VALUES_PER_TASK
        tasks[-1].append(pool)
        room -= size
    return tasks
