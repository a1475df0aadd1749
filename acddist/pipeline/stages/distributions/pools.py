"""Fits, tests and densities of a symbol's durations over all its days (Yan 2021, Tables 3-6)."""

import logging
import math
import zlib
from collections import Counter, defaultdict
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from functools import partial
from itertools import pairwise, product

import numpy as np

from acddist.pipeline.context import StageContext, in_groups
from acddist.pipeline.day import Day, SeriesSpec
from acddist.pipeline.rows import Row, Rows, Tables, concatenate, labelled, to_table
from acddist.pipeline.spills import ScratchArray, read_spill
from acddist.pipeline.stages.distributions import DistributionSettings
from acddist.pipeline.stages.edf_rows import edf_row
from acddist.stats.density import estimate_density
from acddist.stats.durations import class_label
from acddist.stats.edf import FEWEST_VALUES, assess_counts
from acddist.stats.value_counts import ValueCounts, count_values, merge_counts

log = logging.getLogger(__name__)

_TICKS = ("raw", 1)
# A bootstrap costs n × replicates, and by this n the tables give the same law.
_LONGEST_BOOTSTRAP = 10_000
# Values this close, relative to their size, have no density worth drawing.
_SAME = 1e-9
# Small samples share a task until it has this many values to read.
_VALUES_PER_TASK = 500_000


@dataclass(frozen=True)
class Pool:
    """Where the value counts of one level, or of one length class, are."""

    series: str
    level: int
    spills: Mapping[str, int]  # URL -> how many values it lists
    bounds: tuple[float, float] | None = None  # of a class: (lower, upper]

    @property
    def length_class(self) -> str:
        return "all" if self.bounds is None else class_label(*self.bounds)


def run(context: StageContext) -> Tables:
    settings = context.study.distributions
    # The length classes need the raw ticks, whatever levels are tested.
    levels = list(dict.fromkeys([_TICKS, *product(settings.series, settings.levels)]))
    found = context.map_days(
        _count_day,
        spills=True,
        levels=levels,
        series_specs={name: context.series_spec(name, settings.block) for name in dict(levels)},
        edges=settings.length_classes,
    )
    pools = _pools(found["counts"].to_pylist() if found else [], levels, settings)
    assess = partial(_assess_pools, settings, context.study.seed, context.symbol)
    tasks = in_groups(pools, lambda pool: sum(pool.spills.values()), _VALUES_PER_TASK)
    tables = concatenate(context.map(assess, tasks))
    if settings.null == "bootstrap" and any(
        "refit" in tables[name]["null"].to_pylist() for name in ("pooled_edf", "class_fits")
    ):
        log.warning(
            "%s has samples of over %s values, too long to bootstrap. They use null = 'refit'.",
            context.symbol,
            f"{_LONGEST_BOOTSTRAP:,}",
        )
    return tables


def _count_day(
    day: Day,
    levels: Sequence[tuple[str, int]],
    series_specs: Mapping[str, SeriesSpec],
    edges: Sequence[float],
) -> Rows:
    for series, level in levels:
        durations = day.blocks(series_specs[series], level).values
        durations = durations[durations > 0]
        if not len(durations):
            continue
        values, _, counts = count_values(durations)
        cuts = values.searchsorted(edges if (series, level) == _TICKS else [], side="right")
        for part, pairs in enumerate(np.split(np.stack([values, counts]), cuts, axis=1)):
            if pairs.size:
                keys = {"series": series, "T": level, "part": part, "values": pairs.shape[1]}
                spill = ScratchArray(f"{series}-{level}-{part}", pairs)
                yield "counts", keys | {"spill": spill}


def _pools(
    days: list[Row], levels: Sequence[tuple[str, int]], settings: DistributionSettings
) -> Iterator[Pool]:
    by_level: dict[tuple[str, int], Counter[str]] = defaultdict(Counter)
    by_class: dict[int, Counter[str]] = defaultdict(Counter)
    for day in days:
        level = day["series"], day["T"]
        by_level[level][day["spill"]] += day["values"]
        if level == _TICKS:
            by_class[day["part"]][day["spill"]] += day["values"]
    for level in levels:
        yield Pool(*level, by_level[level])
    for part, bounds in enumerate(pairwise([0.0, *settings.length_classes, math.inf])):
        yield Pool(*_TICKS, by_class[part], bounds)


def _assess_pools(
    settings: DistributionSettings, seed: int, symbol: str, pools: Sequence[Pool]
) -> Tables:
    seeds = (seed, zlib.crc32(symbol.encode()))
    return concatenate(_assess_pool(pool, settings, seeds) for pool in pools)


def _assess_pool(pool: Pool, settings: DistributionSettings, seeds: tuple[int, ...]) -> Tables:
    sample, rounding = merge_counts(map(read_spill, pool.spills))
    seeds = (*seeds, pool.level, zlib.crc32(pool.length_class.encode()))
    level: Row = {"series": pool.series, "T": pool.level, "rounding": rounding}
    lower, upper = pool.bounds or (0.0, math.inf)
    tables = {}
    if pool.bounds:
        keys = {"length_class": pool.length_class, "lower": lower, "upper": upper}
        rows = _class_rows(sample, lower, settings, seeds)
        tables["class_fits"] = to_table([keys | row | {"rounding": rounding} for row in rows])
    elif pool.series in settings.series and pool.level in settings.levels:
        rows = (_test_row(sample, family, settings, seeds) for family in settings.families)
        tables["pooled_edf"] = to_table([level | row for row in rows])
    if sample.counts.sum() >= FEWEST_VALUES and sample.logs[-1] - sample.logs[0] > _SAME:
        x, density, ecdf, bandwidth = estimate_density(sample, lower, upper)
        labels = level | {"length_class": pool.length_class, "bandwidth": bandwidth}
        tables["densities"] = labelled(labels, x=x, density=density, ecdf=ecdf)
    return tables


def _class_rows(
    sample: ValueCounts, lower: float, settings: DistributionSettings, seeds: Sequence[int]
) -> Iterator[Row]:
    for family in settings.families:
        location = lower if family == "genpareto" else 0.0
        excess = sample.values - location
        shifted = ValueCounts(excess, np.log(excess), sample.counts)
        yield {"location": location, **_test_row(shifted, family, settings, seeds)}


def _test_row(
    sample: ValueCounts, family: str, settings: DistributionSettings, seeds: Sequence[int]
) -> Row:
    too_long = settings.null == "bootstrap" and sample.counts.sum() > _LONGEST_BOOTSTRAP
    null = "refit" if too_long else settings.null
    (test,) = assess_counts(sample, [family], null=null, seed=seeds, replicates=settings.replicates)
    return {
        **edf_row(test, sample, settings.alpha),
        "null": null,
        **{f"se_{name}": value for name, value in test.se.items()},
        **{f"critical_{name}": v for name, v in test.critical_values(settings.alpha).items()},
    }
