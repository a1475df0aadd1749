"""What a study's ACD models are fitted to: a day's adjusted blocks after the warm-up."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass
from itertools import product

import numpy as np

from acddist.arrays import Floats
from acddist.models.build import build_model
from acddist.models.protocol import Model
from acddist.models.sample import Sample
from acddist.stats.durations import NS_PER_SECOND, Series
from acddist.study import AcdSettings

_REGRESSORS: dict[str, Callable[[Mapping[str, Floats]], Floats]] = {
    "size": lambda marks: marks["size"],
    "log_size": lambda marks: np.log(marks["size"]),
    "prints": lambda marks: marks["prints"],
    "abs_return": lambda marks: np.abs(marks["return"]),
    "intensity": lambda marks: marks["prints"] / marks["seconds"],  # §2.1.3.3
}


@dataclass(frozen=True)
class FittedDay:
    blocks: Series
    start: float  # the mean of the warm-up; NaN without one
    exog: Floats | None  # a row for each regressor, already lagged

    @classmethod
    def of(cls, blocks: Series, opening: int, settings: AcdSettings) -> "FittedDay":
        first = 0
        if settings.init == "warmup":
            end = opening + round(settings.warmup_minutes * 60 * NS_PER_SECOND)
            first = int(np.searchsorted(blocks.starts, end))
        start = float(blocks.values[:first].mean()) if first else np.nan
        if not settings.exog:
            return cls(blocks[first:], start, None)
        first = max(first, 1)  # the day's first block has no marks before it
        with np.errstate(divide="ignore"):  # a fit names regressors that are not finite
            marks = np.stack([_REGRESSORS[name](blocks.marks) for name in settings.exog])
        return cls(blocks[first:], start, np.ascontiguousarray(marks[:, first - 1 : -1]))

    @property
    def n(self) -> int:
        return len(self.blocks.values)

    @property
    def mean(self) -> float:
        return float(self.blocks.values.mean()) if self.n else np.nan

    def sample(self, scale: float) -> Sample:
        starts = np.array([1.0 if np.isnan(self.start) else self.start / scale])
        return Sample(self.blocks.values / scale, np.array([0, self.n]), starts, self.exog)


def models_of(settings: AcdSettings) -> list[Model]:
    shared = settings.model_dump(include={"exog_form", "nonnegative", "presample"})
    return [
        build_model(name, order=order, dist=dist, exog=len(settings.exog), **shared)
        for name, order, dist in product(settings.models, settings.orders, settings.dists)
    ]
