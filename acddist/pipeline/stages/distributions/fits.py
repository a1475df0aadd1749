"""What a worker makes of one pooled sample: its fits, tests and density."""

import math
import zlib
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass

import numpy as np
import pyarrow as pa

from acddist.pipeline.checkpoints import Tables
from acddist.pipeline.rows import Row, concatenate, to_table
from acddist.pipeline.spills import read_spill
from acddist.pipeline.stages.edf_rows import edf_row
from acddist.stats.density import estimate_density
from acddist.stats.durations import class_label
from acddist.stats.edf import FEWEST_VALUES, assess_counts
from acddist.stats.value_counts import ValueCounts, merge_counts
from acddist.study import DistributionSettings

TICKS = ("raw", 1)
# A bootstrap costs n × replicates, and by this n the tables give the same law.
LONGEST_BOOTSTRAP = 10_000
# Values this close, relative to their size, have no density worth drawing.
_SAME = 1e-9


@dataclass(frozen=True)
class Pool:
    """Where the tallies of one level, or of one length class, are."""

    series: str
    level: int
    spills: Mapping[str, int]  # URL -> how many values it lists
    bounds: tuple[float, float] | None = None  # of a class: (lower, upper]

    @property
    def length_class(self) -> str:
        return "all" if self.bounds is None else class_label(*self.bounds)


def assess_pools(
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
        tables["densities"] = pa.table(
            {name: pa.repeat(label, len(x)) for name, label in labels.items()}
            | {"x": x, "density": density, "ecdf": ecdf}
        )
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
    too_long = settings.null == "bootstrap" and sample.counts.sum() > LONGEST_BOOTSTRAP
    null = "refit" if too_long else settings.null
    (test,) = assess_counts(sample, [family], null=null, seed=seeds, replicates=settings.replicates)
    return {
        **edf_row(test, sample, settings.alpha),
        "null": null,
        **{f"se_{name}": value for name, value in test.se.items()},
        **{f"critical_{name}": v for name, v in test.critical_values(settings.alpha).items()},
    }
