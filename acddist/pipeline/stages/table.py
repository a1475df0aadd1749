"""The stages that a study can run."""

from collections.abc import Callable
from dataclasses import dataclass

from acddist.pipeline.checkpoints import Tables
from acddist.pipeline.context import StageContext
from acddist.pipeline.stages import outliers
from acddist.pipeline.stages.acd import fits as acd
from acddist.pipeline.stages.acd_series import series as acd_series
from acddist.pipeline.stages.describe import levels as describe
from acddist.pipeline.stages.diagnostics import tests as diagnostics
from acddist.pipeline.stages.distributions import pools as distributions
from acddist.pipeline.stages.forecast import scores as forecast
from acddist.pipeline.stages.survey import days as survey
from acddist.pipeline.stages.volatility import fits as volatility
from acddist.pipeline.stages.within_day import tests as within_day
from acddist.study import Study


@dataclass(frozen=True)
class Stage:
    run: Callable[[StageContext], Tables]
    tables: tuple[str, ...]  # what it makes, by the names in results.schema
    settings: tuple[str, ...]  # the parts of a study it reads, besides those that pick trades
    needs: tuple[str, ...] = ("survey",)
    output_in_spills: bool = False  # which then must last until the results are written
    defer: bool = False  # it is one pass of short tasks, which can fill the gaps of other stages


# It decides how a long series is cut, and so the order in which its sums are taken.
_TASK_SIZE = "execution.max_task_durations"

# In an order that puts each stage after those it needs. Every study runs the survey.
STAGES = {
    "survey": Stage(survey.run, ("days", "seasonality", "seasonal_curve"), ("seasonality",), ()),
    "outliers": Stage(outliers.run, (), (), ()),
    "describe": Stage(describe.run, describe.TABLES, ("describe", _TASK_SIZE)),
    "distributions": Stage(
        distributions.run, ("pooled_edf", "class_fits", "densities"), ("distributions", "seed")
    ),
    "within_day": Stage(
        within_day.run,
        ("within_day", "within_day_summary"),
        ("within_day", "seed", "acd"),
        defer=True,
    ),
    "acd": Stage(
        acd.run,
        ("acd_fits", "acd_params", "acd_summary", "residual_correlogram", "residual_histogram"),
        ("acd", _TASK_SIZE),
    ),
    "diagnostics": Stage(diagnostics.run, diagnostics.TABLES, ("acd",), ("survey", "acd")),
    "forecast": Stage(
        forecast.run,
        ("forecast_scores", "forecast_summary", "forecast_tests"),
        ("acd", "forecast"),
        defer=True,
    ),
    "volatility": Stage(volatility.run, volatility.TABLES, ("volatility", _TASK_SIZE)),
    "acd_series": Stage(acd_series.run, (), (), ("survey", "acd"), output_in_spills=True),
}


def stages_of(study: Study) -> list[str]:
    """Name the stages that a study asks for, and those they need."""
    wanted: set[str] = set(study.stages)
    if study.acd.save_series:
        wanted.add("acd_series")
    # The saved series hold returns.
    if study.trades.drop_outliers and ("price" in study.columns_needed() or study.acd.save_series):
        wanted.add("outliers")
    for name in reversed(STAGES):
        if name in wanted:
            wanted.update(STAGES[name].needs)
    return [name for name in STAGES if name in wanted]
