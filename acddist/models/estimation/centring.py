"""Regressors far from zero, such as a price level, which are all but collinear with ω.

Adding a constant to a regressor moves only ω, so the search runs on centred ones and ω is moved
back.
"""

from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from acddist.arrays import Floats
from acddist.models.estimation.subsample import pilot_of
from acddist.models.protocol import Model
from acddist.models.sample import Data, Sample, Total

_FAR = 10.0  # a mean, in standard deviations; a nearer one is not worth a copy in every pass


def centres_of(means: Floats, variances: Floats) -> Floats:
    return np.where(means**2 > _FAR**2 * variances, means, 0.0)


def can_centre(model: Model) -> bool:
    if not model.exog:
        return False
    return model.uncentred(np.zeros(len(model.parameters)), np.zeros(model.exog)) is not None


@dataclass(frozen=True)
class Centred:
    """`Data` with `centres` subtracted from its regressors."""

    data: Data
    centres: Floats

    @property
    def n(self) -> int:
        return self.data.n

    def total(self, func: Callable[..., Total], *args: Any) -> Total:
        return self.data.total(_on_centred, self.centres, func, *args)


def recentred(data: Data, model: Model, params: Floats) -> tuple[Data, Floats]:
    """The same ψ from centred regressors, whose derivatives can be told from ω's."""
    if not can_centre(model) or (exog := pilot_of(data).exog) is None or not exog.size:
        return data, params
    centres = centres_of(exog.mean(axis=1), exog.var(axis=1))
    moved = model.uncentred(params, -centres)
    if moved is None or not (centres.any() and np.isfinite(moved).all()):
        return data, params
    return Centred(data, centres), moved


def centred(sample: Sample, centres: Floats) -> Sample:
    return sample if sample.exog is None else replace(sample, exog=sample.exog - centres[:, None])


def _on_centred(sample: Sample, centres: Floats, func: Callable[..., Total], *args: Any) -> Total:
    return func(centred(sample, centres), *args)
