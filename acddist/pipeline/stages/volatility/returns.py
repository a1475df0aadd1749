"""A day's returns, their standardisation and their normality tests (Yan 2021, Appendix C)."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import numpy as np
import pandas as pd

from acddist.arrays import Floats, Ints
from acddist.pipeline.day import Day
from acddist.pipeline.rows import Row
from acddist.pipeline.spills import ScratchArray, read_spill
from acddist.pipeline.stages.survey.days import extent, shaping_days
from acddist.pipeline.stages.volatility import VolatilitySettings
from acddist.stats.durations import NS_PER_SECOND
from acddist.stats.edf import assess_counts
from acddist.stats.periodicity import Periodicity, spread_over_bins
from acddist.stats.prices import Moves, PricePath
from acddist.stats.value_counts import ValueCounts, merge_counts

_FEWEST_PRICES = 20
STEPS = ("raw", "daily", "periodic")


@dataclass(frozen=True)
class PricedDay:
    status: str  # "ok", "too_few" or "constant"
    path: PricePath
    sampled: Moves
    variance: float  # realised, over the part of the session that has data; NaN unless "ok"

    @classmethod
    def of(cls, day: Day, settings: VolatilitySettings) -> "PricedDay":
        events = day.marked_events
        assert events.price is not None
        path = PricePath.of(events.time, events.price, day.spans)
        sampled = path.sampled(round(settings.sampling_seconds * NS_PER_SECOND))
        variance = float(np.square(sampled.returns).sum())
        status = "too_few" if len(path.time) < _FEWEST_PRICES else "ok" if variance else "constant"
        return cls(status, path, sampled, variance if status == "ok" else np.nan)


def bins_row(day: Day, moves: Moves, amounts: Floats, width: int) -> Row:
    """Spread amounts that accrue during `moves`, and their time, over the bins of the day."""
    edges: Ints = day.origin + np.arange(0, day.length + width, width)
    return {
        **extent(day, len(moves)),
        "amounts": spread_over_bins(moves, amounts, edges),
        "seconds": spread_over_bins(moves, moves.seconds, edges),
    }


def pool_bins(days: pd.DataFrame) -> tuple[int, Floats, Floats]:
    """Add up `bins_row`s: the session's length, amounts and seconds."""
    days = shaping_days(days)
    totals = np.zeros((2, max(map(len, days["seconds"]))))
    for amounts, seconds in zip(days["amounts"], days["seconds"], strict=True):
        totals[:, : len(seconds)] += [amounts, seconds]
    return int(days["length"].max()), totals[0], totals[1]


def standardised(
    day: Day, priced: PricedDay, moves: Moves, periodicity: Periodicity
) -> dict[str, Floats]:
    """r, r/√v and r/√(v s), where s is the share of the day's variance v due in r's interval."""
    opens, closes = np.array(day.spans).T - day.origin
    shares = periodicity.between(moves.starts - day.origin, moves.ends - day.origin)
    shares /= periodicity.between(opens, closes).sum()
    raw = moves.returns
    daily = raw / np.sqrt(priced.variance)
    return {"raw": raw, "daily": daily, "periodic": daily / np.sqrt(shares)}


def day_rows(returns: Floats, level: int, step: str) -> Iterator[tuple[str, Row]]:
    """The day's test, and its part of the pooled one."""
    values, counts = np.unique(returns, return_counts=True)
    squares = returns * returns
    powers = np.array([x.sum() for x in (returns, squares, squares * returns, squares * squares)])
    keys = {"T": level, "step": step}
    yield "return_tests", {"scope": "day", **keys, **_test_row(values, counts, powers)}
    spill = ScratchArray(f"{step}-{level}", np.stack([values, counts]))
    yield "value_counts", keys | {"powers": powers, "spill": spill}


def pooled_row(days: pd.DataFrame) -> Row:
    """Test the returns of all days at one level and step, in bounded memory."""
    urls = list(days["spill"].unique())
    (losses, lost), (gains, gained) = (_magnitudes(urls, sign) for sign in (-1, 1))
    zeros = sum(pairs[1, pairs[0] == 0].sum() for pairs in map(read_spill, urls))
    values = np.concatenate([-losses[::-1], [0.0], gains])
    counts = np.concatenate([lost[::-1], [zeros], gained]).astype(np.int64)
    row = _test_row(values[counts > 0], counts[counts > 0], np.sum(list(days["powers"]), axis=0))
    return {"scope": "pooled", "T": days["T"].iloc[0], "step": days["step"].iloc[0], **row}


def _magnitudes(urls: Sequence[str], sign: int) -> tuple[np.ndarray, np.ndarray]:
    """Value counts merge positive values only, so each sign goes on its own."""
    parts = (pairs[:, sign * pairs[0] > 0] * [[sign], [1]] for pairs in map(read_spill, urls))
    sample = merge_counts(parts).sample
    return sample.values, sample.counts


def _test_row(values: Floats, counts: np.ndarray, powers: Floats) -> Row:
    """`powers` are the sums of r to r⁴. Returns lie about zero, so centring loses no digits."""
    unused_logs = np.zeros(len(values))
    (test,) = assess_counts(
        ValueCounts(values, unused_logs, counts), ["normal"], null="refit", seed=(0,)
    )
    if test.status != "ok":
        return {"status": test.status, "n": test.n}
    mean, second, third, fourth = powers / test.n
    variance = second - mean**2
    return {
        "status": "ok",
        "n": test.n,
        "mean": mean,
        "std": np.sqrt(variance * test.n / (test.n - 1)),
        "skewness": (third - 3 * mean * second + 2 * mean**3) / variance**1.5,
        "kurtosis": (fourth - 4 * mean * third + 6 * mean**2 * second - 3 * mean**4) / variance**2,
        "zero_share": counts[values == 0].sum() / test.n,
        **test.statistics,
        **{f"p_{name}": value for name, value in test.pvalues.items()},
    }
