"""Moments, quantiles and correlograms of each series, over the days joined in order."""

from typing import Annotated

from pydantic import Field

from acddist.settings import LEVELS, Block, Count, Edges, SeriesName, Settings, Several
from acddist.stage import CLASS_COLUMNS, TASK_SIZE, Array, Stage, Table


class DescribeSettings(Settings):
    series: Several[SeriesName] = ("raw",)
    levels: Several[Count] = LEVELS
    block: Block = "durations"
    length_classes: Edges = (1.0, 60.0)
    lags: Annotated[int, Field(ge=1, le=100_000, strict=True)] = 500
    tick_correlogram_days: Annotated[int, Field(ge=0, le=20, strict=True)] = 5


_SUMMARY = "status:text n:int mean std min q05 q25 q50 q75 q95 max"

STAGE = Stage(
    version=1,
    module=f"{__name__}.levels",
    runs="by_default",
    settings={"describe": DescribeSettings()},
    reads=(TASK_SIZE,),
    paper={"series": ["raw", "positive", "adjusted"], "block": "ticks", "lags": 3000},
    tables={
        "describe": Table(
            "Moments and quantiles by level (the paper's Tables 1, 8 and 9)",
            f"series:text T:int {_SUMMARY} ljung_box",
        ),
        "describe_classes": Table(
            "Moments and quantiles of raw tick durations by length (Table 2)",
            f"{CLASS_COLUMNS} {_SUMMARY}",
        ),
        "minute_profile": Table(
            "Mean raw duration by minute of the day, which starts `offset` seconds after the open",
            "offset count:int mean",
        ),
        "minute_correlogram": Table("Autocorrelations of minutes' means", "lag:int acf", False),
        "correlogram": Table("Autocorrelations by level", "series:text T:int lag:int acf", False),
        "tick_correlogram": Table("Autocorrelations of raw tick durations", "lag:int acf", False),
    },
    arrays={
        "correlogram": Array("Autocorrelation", "correlogram", "acf", "series T lag"),
        "minute_correlogram": Array(
            "Autocorrelation of mean durations", "minute_correlogram", "acf", "minute_lag=lag"
        ),
        "tick_correlogram": Array(
            "Autocorrelation of tick durations", "tick_correlogram", "acf", "tick_lag=lag"
        ),
    },
)
