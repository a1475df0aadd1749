"""Reads the pooled fits back from the `acd` stage's tables, for the stages that build on them."""

from collections import defaultdict
from typing import NamedTuple

import numpy as np
import pyarrow.compute as pc

from acddist.models.estimation.estimate import Estimate
from acddist.models.protocol import Model
from acddist.pipeline.checkpoints import Tables
from acddist.pipeline.fitted import models_of
from acddist.pipeline.rows import Row
from acddist.study import AcdSettings


class PooledFits(NamedTuple):
    """The models of one level, in the study's order and without their covariances."""

    scale: float
    fits: list[Estimate]

    @property
    def successful(self) -> list[Estimate]:
        return [fit for fit in self.fits if not fit.failed]


def pooled_fits(tables: Tables, settings: AcdSettings) -> dict[int, PooledFits]:
    """By level."""
    fits, params = _by_model(tables, "acd_fits"), _by_model(tables, "acd_params")
    found = {}
    for level in settings.levels:
        scale, estimates = np.nan, []
        for model in models_of(settings):
            key = level, model.id
            for fit in fits[key]:
                scale = fit["scale"] or np.nan
                estimates.append(_estimate(model, fit, params[key]))
        found[level] = PooledFits(scale, estimates)
    return found


def _by_model(tables: Tables, name: str) -> dict[tuple[object, ...], list[Row]]:
    rows: dict[tuple[object, ...], list[Row]] = defaultdict(list)
    if name in tables:
        for row in tables[name].filter(pc.field("scope") == "pooled").to_pylist():
            rows[row["T"], row["model_id"]].append(row)
    return rows


def _estimate(model: Model, fit: Row, params: list[Row]) -> Estimate:
    values = np.array([row["estimate"] for row in params])
    held = tuple(place for place, row in enumerate(params) if not row["se"])
    unknown = np.full((len(values),) * 2, np.nan)
    loglik = fit["loglik"] if params else np.nan
    return Estimate(model, fit["status"], fit["n"], values, unknown, unknown, loglik, held)
