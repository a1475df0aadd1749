"""On request: the fitted series themselves, with ψ and residuals under each pooled fit."""

from collections.abc import Iterator
from typing import Any
from urllib.parse import quote

import numpy as np
import pyarrow as pa

from acddist.models.protocol import Model
from acddist.models.registry import model_id
from acddist.pipeline.checkpoints import Tables
from acddist.pipeline.context import StageContext
from acddist.pipeline.day import MARKS, Day, SeriesSpec
from acddist.pipeline.fitted import FittedDay
from acddist.pipeline.rows import Rows
from acddist.pipeline.spills import ScratchArray, read_spill
from acddist.pipeline.stages.acd.estimates import PooledFits, pooled_fits
from acddist.pipeline.stages.survey.days import recipe_of
from acddist.study import AcdSettings


def run(job: StageContext) -> Tables:
    """Leave the series in spills, which `saved_series` streams into the results."""
    fits = pooled_fits(job.earlier, job.study.acd)
    found = job.map_days(
        _filter_day,
        spills=True,
        settings=job.study.acd,
        fits=fits,
        recipe=recipe_of(job, "adjusted", marks=True),
    )
    spills = found["series"].select(["T", "spill"]).to_pandas().drop_duplicates()
    names = [
        ["start", "duration", *MARKS]
        + [
            f"{kind}_{_array_name(fit.model, job.study.acd)}"
            for fit in fits[level].successful
            for kind in ("psi", "residual")
        ]
        for level in spills["T"]
    ]
    return {"saved_series": pa.Table.from_pandas(spills.assign(names=names), preserve_index=False)}


def _array_name(model: Model, settings: AcdSettings) -> str:
    """Such as "linear_1_1_gamma" for a model that the grid could give, and else its id."""
    keys = model.name, model.p, model.q, model.dist
    if model.p and model.id == model_id(*keys, settings.shared_options):
        return "_".join(map(str, keys))
    return quote(model.id, safe="()[],= ")


def saved_series(symbol: str, spills: pa.Table) -> Iterator[tuple[str, dict[str, Any]]]:
    """Yield a Zarr group's path with the next stretch of its arrays."""
    name = quote(symbol, safe="")
    name = name.replace(".", "%2E") if name.startswith(".") else name
    for spill in spills.to_pylist():
        columns: dict[str, Any] = dict(zip(spill["names"], read_spill(spill["spill"]), strict=True))
        columns["start"] = columns["start"].view(np.int64)
        yield f"fitted/{name}/T{spill['T']}", columns


def _filter_day(
    day: Day, settings: AcdSettings, fits: dict[int, PooledFits], recipe: SeriesSpec
) -> Rows:
    for level, pooled in fits.items():
        fitted = FittedDay.of(day.blocks(recipe, level), day.opening, settings)
        blocks = fitted.blocks
        # The stamps travel as their bits: a float cannot hold epoch nanoseconds.
        columns = [np.ascontiguousarray(blocks.starts).view(np.float64), blocks.values]
        columns += [blocks.marks[name] for name in MARKS]
        sample = fitted.sample(pooled.scale)
        for fit in pooled.successful:
            psi = fit.model.conditional_means(sample, fit.params)
            columns.append(np.full(sample.n, np.nan) if psi is None else pooled.scale * psi)
            columns.append(fit.model.residuals(sample, fit.params))
        yield "series", {"T": level, "spill": ScratchArray(f"T{level}", np.stack(columns))}
