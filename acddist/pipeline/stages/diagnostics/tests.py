"""Tests of the pooled ACD fits (Yan 2021, §2.2.2), and the tables behind their plots."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import partial
from itertools import chain, permutations

import numpy as np
from scipy.special import expit

from acddist.arrays import Floats
from acddist.models.diagnostics.battery import NAMES, attempt, default_tests, rows_of
from acddist.models.diagnostics.cells import EDGES, cell_counts, quantile_edges, quantiles
from acddist.models.diagnostics.distribution import Pit
from acddist.models.diagnostics.near_one import Tail, is_near_one
from acddist.models.diagnostics.nonlinearity import Nonlinearity
from acddist.models.diagnostics.outcome import Untestable
from acddist.models.diagnostics.ratio import Nesting, likelihood_ratio
from acddist.models.diagnostics.stretches import Stretch, add_up
from acddist.models.diagnostics.tails import exponential_model, exponential_tail, tail_of
from acddist.models.diagnostics.transitions import Transition, named
from acddist.models.estimation.estimate import Estimate
from acddist.models.protocol import Model
from acddist.models.sample import Data
from acddist.pipeline.context import StageContext
from acddist.pipeline.fitted import PooledFits, pooled_fits
from acddist.pipeline.pooled import PooledSeries, series_pass
from acddist.pipeline.rows import Rows, Tables, concatenate, gather, labelled

Columns = dict[str, Floats]

_QQ_PROBABILITIES = expit(np.arange(-46, 47) / 4)  # even in logit, out to 1 in 100,000
_HAZARD_PROBABILITIES = np.append(np.arange(1, 25) / 25, [0.98, 0.99])
_LEAST_PER_BIN = 20


def run(context: StageContext) -> Tables:
    settings = context.study.acd
    if "pooled" not in settings.scopes:
        return {}
    pooled = pooled_fits(context.earlier, settings)
    extra = tuple(dict.fromkeys(context.study.diagnostics.extra_tests))
    levels = [level for level in settings.levels if pooled[level].successful]
    if levels:
        days = context.run_passes(series_pass(context))[0]["series"].to_pandas()

    def diagnose(level: int) -> Tables:
        work = partial(_diagnose, pooled[level], level, extra)
        if level not in levels:
            return work(PooledSeries((), np.nan).load())
        return PooledSeries.of(days[days["T"] == level]).run(context, work)

    return concatenate(context.together(diagnose, settings.levels))


def _diagnose(pooled: PooledFits, level: int, extra: Sequence[str], data: Data) -> Tables:
    fits, names = pooled.fits, (*NAMES, *extra)
    parts: dict[Model, Tables] = {}
    for fit in fits:
        if fit.failed:
            row = {"T": level, **fit.asked.keys, "status": fit.status}
            parts[fit.asked] = gather(("diagnostics", row | {"test": name}) for name in names)
    if waiting := [fit for fit in fits if not fit.failed]:
        nonlinearity, more = Nonlinearity.of(data), [named(name, data) for name in extra]
        while waiting:
            alike = [fit for fit in waiting if fit.shares_residuals(waiting[0])]
            parts |= _test_together(data, alike, level, nonlinearity, more)
            waiting = [fit for fit in waiting if fit not in alike]
    across = gather(chain(_ratios(data, fits, level), _tails(data, pooled, level)))
    return concatenate([*(parts[fit.asked] for fit in fits), across])


def _test_together(
    data: Data, fits: list[Estimate], level: int, nonlinearity: Nonlinearity, more: list[Transition]
) -> dict[Model, Tables]:
    """One pass for fits that share ψ."""
    batteries = [default_tests(fit, nonlinearity, *more) for fit in fits]
    cells = ResidualCells()
    pits = [Pit.of(fit) for fit in fits]
    totals = add_up(data, fits[0], [cells, *pits, *chain.from_iterable(batteries)])
    parts = {}
    for fit, tests, pit in zip(fits, batteries, pits, strict=True):
        keys = {"T": level, **fit.asked.keys}
        tables = gather(("diagnostics", keys | row) for row in rows_of(tests, totals, fit))
        tables["residual_qq"] = labelled(keys, **_qq_columns(totals[cells], fit))
        tables["residual_hazard"] = labelled(keys, **_hazard_columns(totals[cells], fit))
        tables["residual_pit"] = labelled(keys, **_pit_columns(pit.counts(totals[pit], fit.n)))
        parts[fit.asked] = tables
    return parts


def _tails(data: Data, pooled: PooledFits, level: int) -> Rows:
    """Fits that differ only in their law share the figures of the exponential one."""
    fits, errors = {fit.model: fit for fit in pooled.fits}, pooled.persistence_errors
    known: dict[Model | None, Tail] = {}
    for fit in pooled.successful:
        if not is_near_one(fit.model.persistence(fit.params), errors[fit.asked.id]):
            continue
        if (model := exponential_model(fit.model)) not in known:
            if model is not None and model in fits:
                known[model] = exponential_tail(data, fits[model], errors[fits[model].asked.id])
            else:
                known[model] = tail_of(data, fit)
        yield "tail_index", {"T": level, **fit.asked.keys, **known[model]._asdict()}


def _ratios(data: Data, fits: list[Estimate], level: int) -> Rows:
    """Between nested fits that differ in their order or in their law, but not in both."""
    maxima = {fit.asked: fit for fit in fits}
    for (big, larger), (small, smaller) in permutations(maxima.items(), 2):
        # The `dynamics` of a model without an order are the whole model, with its law.
        if big.p and big.dist != small.dist and big.dynamics != small.dynamics:
            continue
        try:
            nesting = Nesting.of(big, small, range(small.exog))
        except Untestable:
            continue
        row = {"T": level, **big.keys, "boundary": nesting.boundary}
        row |= {f"smaller_{key}": value for key, value in small.keys.items()}
        if failed := [fit for fit in (larger, smaller) if fit.failed]:
            yield "lr_tests", row | {"status": failed[0].status}
        else:
            ratio = attempt(partial(likelihood_ratio, data, larger, smaller, nesting))
            yield "lr_tests", row | ratio


@dataclass(frozen=True)
class ResidualCells:
    lags = 0

    def sums(self, stretch: Stretch) -> Floats:
        return cell_counts(stretch.residuals)


def _qq_columns(counts: Floats, fit: Estimate) -> Columns:
    probabilities = _QQ_PROBABILITIES[np.abs(_QQ_PROBABILITIES - 0.5) <= 0.5 - 1 / fit.n]
    return {
        "probability": probabilities,
        "empirical": quantiles(counts, probabilities),
        "fitted": fit.model.law.quantile(probabilities, fit.law_params),
    }


def _hazard_columns(counts: Floats, fit: Estimate) -> Columns:
    """The mean hazard over a bin is the fall in log survival, over its width."""
    stride = -(-25 * _LEAST_PER_BIN // fit.n)
    positions = quantile_edges(counts, _HAZARD_PROBABILITIES[stride - 1 :: stride])
    surviving = np.append(1.0, 1 - np.cumsum(counts)[positions - 1] / fit.n)
    edges = np.append(0.0, EDGES[positions])
    fitted = np.append(0.0, fit.model.law.logsf(edges[1:], fit.law_params))
    return {
        "lower": edges[:-1],
        "upper": edges[1:],
        "empirical": -np.diff(np.log(surviving)) / np.diff(edges),
        "fitted": -np.diff(fitted) / np.diff(edges),
    }


def _pit_columns(counts: Floats) -> Columns:
    edges = np.arange(len(counts) + 1) / len(counts)
    expected = np.full(len(counts), counts.mean())
    return {"lower": edges[:-1], "upper": edges[1:], "count": counts, "expected": expected}
