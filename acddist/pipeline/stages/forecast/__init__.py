"""Compares models out of sample: fit on the days before, score the next."""

from typing import Annotated

from pydantic import Field

from acddist.settings import Count, Settings, Several
from acddist.stage import MODEL_COLUMNS, Stage, Table, prefixed


class ForecastSettings(Settings):
    levels: Several[Count] = (13, 67)
    window_days: Annotated[int, Field(ge=1, le=260, strict=True)] = 20
    min_days: Count = 1


STAGE = Stage(
    version=3,
    module=f"{__name__}.scores",
    settings={"forecast": ForecastSettings()},
    reads=("acd",),
    tables={
        "forecast_scores": Table(
            "Each day's mean losses under a model fitted to the days before; lower is better",
            f"date:date T:int {MODEL_COLUMNS} status:text n_fitted:int n:int log_loss qlike",
        ),
        "forecast_summary": Table(
            "Mean daily losses, over the days that every model scored",
            f"T:int {MODEL_COLUMNS} days_scored:int days:int log_loss qlike",
        ),
        "forecast_tests": Table(
            "Diebold-Mariano tests; a negative difference favours the model over its rival",
            f"T:int {MODEL_COLUMNS} {prefixed('rival', MODEL_COLUMNS)} "
            "loss:text status:text days:int mean_difference statistic pvalue",
        ),
        "forecast_naive": Table(
            "Each day's mean QLIKE under the seasonal mean and an exponential average",
            "date:date T:int rival:text status:text n_fitted:int n:int weight qlike",
        ),
        "forecast_naive_tests": Table(
            "Diebold-Mariano tests of QLIKE; a negative difference favours the model",
            f"T:int {MODEL_COLUMNS} rival:text status:text days:int qlike rival_qlike "
            "mean_difference statistic pvalue",
        ),
    },
)
