"""Instantaneous volatility (57), from one ACD model of all days' price durations."""

from functools import partial

import numpy as np
import pandas as pd
import pyarrow as pa

from acddist.models.estimation.estimate import Estimate, estimate
from acddist.models.volatility.price_durations import (
    PRICE_ACD,
    expected_durations,
    instantaneous_variance,
)
from acddist.pipeline.checkpoints import Tables
from acddist.pipeline.context import StageContext
from acddist.pipeline.day import Day
from acddist.pipeline.fitted import FittedDay
from acddist.pipeline.pooled import PooledSeries, series_row
from acddist.pipeline.rows import Row, Rows, to_table
from acddist.pipeline.stages.volatility.day import PricedDay, bins_row, pool_bins
from acddist.stats.durations import Series
from acddist.stats.prices import Moves
from acddist.stats.seasonality import Curve, bin_midpoints
from acddist.study import VolatilitySettings

_FEWEST_DURATIONS = 10  # in a day
_LEVEL = 0  # names the spills, apart from those of any level of returns


def price_durations(priced: PricedDay, settings: VolatilitySettings) -> tuple[Row, Moves | None]:
    """The day's row so far, and its price durations if there are enough."""
    if priced.status != "ok":
        return {"status": priced.status}, None
    move = settings.price_move or priced.path.usual_move(priced.variance)
    moves = priced.path.by_price(move)
    row = {"status": "too_few", "price_move": move, "n": len(moves)}
    return row, moves if len(moves) >= _FEWEST_DURATIONS else None


def relative(durations: Series) -> Series:
    """Days differ in their volatility and their price move, so each is divided by its mean."""
    return Series(durations.values / durations.values.mean(), durations.starts)


def adjusted_row(day: Day, moves: Moves, curve: Curve) -> Row:
    adjusted = relative(curve.adjust(Series(moves.seconds, moves.starts), day.origin))
    return series_row(FittedDay(adjusted, np.nan, None), _LEVEL)


def run(job: StageContext, days: pd.DataFrame, curve: Curve, width: int) -> Tables:
    """Fit the `adjusted_row` of all days, then take each day through (57)."""
    (fit,) = PooledSeries.of(days).run(job, partial(estimate, models=[PRICE_ACD]))
    settings = job.study.volatility
    found = job.map_days(
        _filter_day, spills=True, settings=settings, curve=curve, fit=fit, width=width
    )
    length, variances, seconds = pool_bins(found["bins"].to_pandas())
    covered = seconds > 0
    profile = {
        "offset": bin_midpoints(length, width)[covered],
        "seconds": seconds[covered],
        "variance": variances[covered] / seconds[covered],
    }
    columns = zip(fit.model.param_names, fit.params, fit.se, fit.se_robust, strict=True)
    params = [
        {"status": fit.status, "n": fit.n, "param": name}
        | {"estimate": value, "se": se, "se_robust": robust}
        for name, value, se, robust in columns
    ]
    return {
        "price_volatility": found["price_volatility"],
        "price_volatility_profile": pa.table(profile),
        "price_acd": to_table(params),
    }


def _filter_day(
    day: Day, settings: VolatilitySettings, curve: Curve, fit: Estimate, width: int
) -> Rows:
    row, moves = price_durations(PricedDay.of(day, settings), settings)
    if moves is not None:
        w, move = moves.seconds, row["price_move"]
        adjusted = curve.adjust(Series(w, moves.starts), day.origin).values
        status, psi = expected_durations(adjusted, fit)
        accrued = instantaneous_variance(moves, move, psi * w / adjusted) * w
        overshoot = np.mean(np.square((moves.after - moves.before) / move))
        row |= {"status": status, "seconds": w.sum(), "variance": accrued.sum()}
        row["overshoot"] = overshoot
        yield "bins", bins_row(day, moves, accrued, width)
    yield "price_volatility", row
