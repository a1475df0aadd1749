"""The hazard model's probabilities, and its likelihood's derivatives as sums over days.

A duration meets each class up to its own. No array of all those meetings is ever made.
"""

from dataclasses import dataclass

import numpy as np

from acddist.arrays import Floats, Ints, Singles
from acddist.jit import kernel
from acddist.kernels.sums import row_dot, row_log_sum
from acddist.kernels.vecmath import exp
from acddist.kernels.vectors import LANES, load, repeated, store, total
from acddist.models.sample import Sample
from acddist.models.tick_level.hazard.classes import (
    LARGEST_LOG_ODDS,
    integrated_hazard,
    within_class,
)
from acddist.models.tick_level.hazard.design import Design

_STRIP = 96  # rows that stay in the first-level cache together
# A subsample would miss the few rows that alone fix a rare feature, such as an auction's flag. So
# the Hessian always takes a row whose mean square is above this.
_UNUSUAL, _ALWAYS = 3.0, -1


@dataclass(frozen=True, eq=False)
class Sums:
    """Of the likelihood of each duration's class, in single precision within a strip."""

    loglik: float
    score: Floats  # classes by features
    information: Floats  # the negative Hessian of each class; empty unless asked for

    def __add__(self, other: "Sums") -> "Sums":
        score, information = self.score + other.score, self.information + other.information
        return Sums(self.loglik + other.loglik, score, information)


def sums(
    sample: Sample, design: Design, coefficients: Floats, rates: Floats, hessian_rates: Floats
) -> Sums:
    """Each class takes a subsample at its rate, and the Hessian at its own, which may all be 0."""
    size, width = design.shape
    firsts, hessian_firsts = design.first_classes(rates), design.first_classes(hessian_rates)
    slopes = design.padded(coefficients).astype(np.float32)
    factors = rates / np.where(hessian_rates > 0, hessian_rates, 1.0)
    loglik, score = 0.0, np.zeros(slopes.shape)
    information = np.zeros((size if hessian_rates.any() else 0, slopes.shape[1], slopes.shape[1]))
    for _, places, found, rows in design.blocks(sample, firsts):
        curved = hessian_firsts[places]
        if len(information):
            curved[np.einsum("ij,ij->i", rows, rows) > _UNUSUAL * width] = _ALWAYS
        loglik += add_block(
            rows, found, firsts[places], curved, factors, slopes, score, information
        )
    return Sums(loglik, score[:, :width], symmetric(information, width))


def symmetric(information: Floats, width: int) -> Floats:
    """From the padded lower triangles that `add_block` leaves."""
    lower = information[:, :width, :width]
    return np.where(np.tri(width, dtype=bool), lower, lower.swapaxes(1, 2))


@kernel(fastmath={"contract"})
def masses(
    rows: Singles, k: Floats, found: Ints, edges: Floats, coefficients: Floats
) -> tuple[Floats, Floats]:
    """As `TickModel.masses`. Classes beyond the fitted ones repeat the last one's log-odds."""
    log_prob, log_reached = np.zeros(len(k)), np.zeros(len(k))
    alive, hazards = np.empty(_STRIP, np.int64), np.empty(_STRIP)
    for first in range(0, len(k), _STRIP):
        count = min(_STRIP, len(k) - first)
        for m in range(count):
            alive[m] = first + m
        for c in range(len(edges) - 1):
            if c < len(coefficients):
                log_odds(rows, alive, count, coefficients, c, hazards)
                for m in range(count):
                    hazards[m] = integrated_hazard(hazards[m])
            left = 0
            for m in range(count):
                i = alive[m]
                if found[i] > c:
                    log_reached[i] -= hazards[m]
                    alive[left], hazards[left] = i, hazards[m]
                    left += 1
                else:
                    mass, passed = within_class(
                        hazards[m], k[i] - edges[c], edges[c + 1] - edges[c]
                    )
                    log_prob[i] = log_reached[i] + mass
                    log_reached[i] += passed
            count = left
            if count == 0:
                break
    return log_prob, log_reached


@kernel(_nrt=False)
def log_odds(
    rows: Singles, members: Ints, count: int, slopes: Floats | Singles, c: int, out: Floats
) -> None:
    """Of class `c`, in the precision of `slopes`."""
    last = count - 1
    for m in range(0, count, 4):  # four rows share each load of the slopes
        ma, mb, mc, md = m, min(m + 1, last), min(m + 2, last), min(m + 3, last)
        ia, ib, ic, id_ = members[ma], members[mb], members[mc], members[md]
        own = load(slopes, c, 0)
        sa, sb = load(rows, ia, 0) * own, load(rows, ib, 0) * own
        sc, sd = load(rows, ic, 0) * own, load(rows, id_, 0) * own
        for j in range(LANES, rows.shape[1], LANES):
            own = load(slopes, c, j)
            sa, sb = sa + load(rows, ia, j) * own, sb + load(rows, ib, j) * own
            sc, sd = sc + load(rows, ic, j) * own, sd + load(rows, id_, j) * own
        out[ma], out[mb], out[mc], out[md] = total(sa), total(sb), total(sc), total(sd)


@kernel(fastmath={"contract"})
def add_block(
    rows: Singles,
    found: Ints,
    firsts: Ints,
    hessian_firsts: Ints,
    factors: Floats,
    slopes: Singles,
    score: Floats,
    information: Floats,
) -> float:
    """Return the block's log-likelihood. A row takes part from its first class to its own.

    In each class's Hessian, a row that was drawn by chance stands for that class's `factors` rows.
    """
    alive, members, left = np.arange(len(rows)), np.empty(len(rows) + 1, np.int64), len(rows)
    odds, missed, ended = np.empty(_STRIP), np.empty(_STRIP), np.empty(_STRIP)
    residuals, weights = np.empty(_STRIP, np.float32), np.empty(len(rows) + 1, np.float32)
    curved, loglik = np.empty(len(rows) + 1, np.int64), 0.0  # the rows of the Hessian
    for c in range(len(slopes)):
        before, left, size, curves = left, 0, 0, 0
        for m in range(before):  # without branches, which would be mispredicted
            alive[left] = members[size] = i = alive[m]
            left += found[i] > c
            size += firsts[i] <= c
        for start in range(0, size, _STRIP):
            count = min(_STRIP, size - start)
            log_odds(rows, members[start:], count, slopes, c, odds)
            for m in range(count):
                ended[m] = found[members[start + m]] == c
            loglik += _logistic(count, ended, odds, missed, residuals)
            _add_rows(rows, members[start:], residuals, count, score, c)
            for m in range(count if len(information) else 0):
                curved[curves] = i = members[start + m]
                factor = 1.0 if hessian_firsts[i] == _ALWAYS else factors[c]
                weights[curves] = factor * odds[m] * missed[m] ** 2
                curves += hessian_firsts[i] <= c
        for start in range(0, curves, _STRIP):
            count = min(_STRIP, curves - start)
            _add_products(rows, curved[start:], weights[start:], count, information[c])
    return loglik


@kernel(fastmath={"contract"}, _nrt=False)
def _logistic(count: int, ended: Floats, odds: Floats, missed: Floats, residuals: Singles) -> float:
    """Return the log-likelihood. `odds` arrives holding their logarithms."""
    for m in range(count):
        odds[m] = min(odds[m], LARGEST_LOG_ODDS)
    loglik = row_dot(ended, odds, count)
    for m in range(count):
        odds[m] = exp(odds[m])
    for m in range(count):
        missed[m] = 1.0 / (1.0 + odds[m])
        residuals[m] = ended[m] - odds[m] * missed[m]
    return loglik + row_log_sum(missed, count)


@kernel(_nrt=False)
def _add_rows(
    rows: Singles, members: Ints, weights: Singles, count: int, score: Floats, c: int
) -> None:
    last = rows.shape[1] - LANES
    for j in range(0, rows.shape[1], 4 * LANES):  # four vectors share each row's place and weight
        jb, jc, jd = min(j + LANES, last), min(j + 2 * LANES, last), min(j + 3 * LANES, last)
        sa = sb = sc = sd = repeated(np.float32(0.0))
        for m in range(count):
            i, weight = members[m], repeated(weights[m])
            sa, sb = sa + weight * load(rows, i, j), sb + weight * load(rows, i, jb)
            sc, sd = sc + weight * load(rows, i, jc), sd + weight * load(rows, i, jd)
        for at, sums in enumerate((sa, sb, sc, sd)):
            column = j + at * LANES
            if column <= last:
                store(score, c, column, load(score, c, column) + sums)


@kernel(_nrt=False)
def _add_products(rows: Singles, members: Ints, weights: Singles, count: int, sums: Floats) -> None:
    """The lower triangle of Σ w x x′, by tiles of eight vectors that stay in registers."""
    for a in range(0, rows.shape[1], 8):
        for b in range(0, a + 1, LANES):
            s0 = s1 = s2 = s3 = s4 = s5 = s6 = s7 = repeated(np.float32(0.0))
            for m in range(count):
                i = np.uint64(members[m])  # unsigned, so that no index is tested for wrapping
                x, y = rows[i], repeated(weights[m]) * load(rows, i, b)
                s0, s1 = s0 + repeated(x[a]) * y, s1 + repeated(x[a + 1]) * y
                s2, s3 = s2 + repeated(x[a + 2]) * y, s3 + repeated(x[a + 3]) * y
                s4, s5 = s4 + repeated(x[a + 4]) * y, s5 + repeated(x[a + 5]) * y
                s6, s7 = s6 + repeated(x[a + 6]) * y, s7 + repeated(x[a + 7]) * y
            for p, tile in enumerate((s0, s1, s2, s3, s4, s5, s6, s7)):
                store(sums, a + p, b, load(sums, a + p, b) + tile)
