"""Log-likelihood, score, Hessian and outer product of scores, in one pass over a sample.

A recursion and a law each fill rows for a block, and the chain rule joins them here. So no
kernel is written for a combination. `fused` does the same for the most common ones, faster.
"""

import math

import numpy as np

from acddist.arrays import Floats, Ints
from acddist.jit import kernel
from acddist.kernels.sums import empty_rows, reduction, row_dot, row_log_sum, row_sum
from acddist.kernels.vecmath import log
from acddist.models.acd.recursions.base import Recursion
from acddist.models.laws.base import Law
from acddist.models.sample import BLOCK, Sample

_STRIP = 512  # observations whose rows fit the first-level cache together


def evaluate(recursion: Recursion, law: Law, sample: Sample, params: Floats) -> Floats:
    """As `Model.evaluate`."""
    k, size = len(recursion.names), len(params)
    sums = np.zeros((2 + 2 * size, size))
    constants = np.array(law.constants(params[k:].tolist()))
    law_hessian = np.zeros((size - k, size - k))
    terms = empty_rows(2 + 2 * (size - k), min(sample.n, BLOCK))
    for w, rows in recursion.blocks(sample, params[:k]):
        density = law.fill(w, rows[0], constants, terms, law_hessian)
        if not add_block(
            len(w), density, rows, recursion.pairs, recursion.in_logs, terms, law_hessian, sums
        ):
            sums.fill(np.nan)
            break
    return sums


@reduction
def add_block(
    n: int,
    density: float,
    rows: Floats,
    pairs: Ints,
    in_logs: bool,
    terms: Floats,
    law_hessian: Floats,
    sums: Floats,
) -> bool:
    """Add one block to `sums`, and return whether they are still finite. Spoils `terms` and ψ."""
    size, extra = sums.shape[1], len(law_hessian)
    k = size - extra
    hessian, outer = 2, 2 + size  # their first rows in `sums`
    for first in range(0, n, _STRIP):
        m = min(_STRIP, n - first)
        psi, slope, curve = rows[0, first:], terms[0, first:], terms[1, first:]
        density -= row_log_sum(psi, m)
        if not in_logs:  # from derivatives by ln ψ to derivatives by ψ
            for i in range(m):
                psi[i] = inverse = 1.0 / psi[i]
                curve[i] = (curve[i] - slope[i]) * inverse * inverse
                slope[i] *= inverse
            for j in range(extra):
                cross = terms[3 + 2 * j, first:]
                for i in range(m):
                    cross[i] *= psi[i]
        for a in range(k):
            x = rows[1 + a, first:]
            rise = bend = spread = 0.0
            for i in range(m):
                pull = slope[i] * x[i]
                rise += pull
                bend += x[i] * x[i] * curve[i]
                spread += pull * pull
            sums[1, a] += rise
            sums[hessian + a, a] += bend
            sums[outer + a, a] += spread
            for b in range(a):
                y = rows[1 + b, first:]
                bend = spread = 0.0
                for i in range(m):
                    both = x[i] * y[i]
                    bend += both * curve[i]
                    spread += both * (slope[i] * slope[i])
                sums[hessian + a, b] += bend
                sums[outer + a, b] += spread
        for r in range(len(pairs)):
            a, b = max(pairs[r, 0], pairs[r, 1]), min(pairs[r, 0], pairs[r, 1])
            bend = row_dot(slope, rows[1 + k + r, first:], m)
            sums[hessian + a, b] += 2.0 * bend if a == b else bend
        for j in range(extra):
            score, cross = terms[2 + 2 * j, first:], terms[3 + 2 * j, first:]
            sums[1, k + j] += row_sum(score, m)
            for b in range(j + 1):
                sums[outer + k + j, k + b] += row_dot(score, terms[2 + 2 * b, first:], m)
            for b in range(k):
                y = rows[1 + b, first:]
                bend = spread = 0.0
                for i in range(m):
                    bend += cross[i] * y[i]
                    spread += score[i] * slope[i] * y[i]
                sums[hessian + k + j, b] += bend
                sums[outer + k + j, b] += spread
    sums[0, 0] += density
    finite = math.isfinite(sums[0, 0])
    for a in range(size):
        for b in range(a + 1):
            if b >= k:  # the law keeps its own running total
                sums[hessian + a, b] = law_hessian[a - k, b - k]
            sums[hessian + b, a] = sums[hessian + a, b]
            sums[outer + b, a] = sums[outer + a, b]
            finite &= math.isfinite(sums[hessian + a, b]) & math.isfinite(sums[outer + a, b])
    return finite


def conditional_means(sample: Sample, recursion: Recursion, params: Floats) -> Floats:
    """ψ for every duration. Any of the law's `params` are not used."""
    own = np.array(params, dtype=np.float64)[: len(recursion.names)]
    if len(own) < len(recursion.names):
        raise ValueError(f"Expected values for {recursion.names}, but got {len(own)}.")
    psi = np.empty(sample.n)
    first = 0
    for w, rows in recursion.blocks(sample, own, derivatives=False):
        psi[first : first + len(w)] = rows[0, : len(w)]
        first += len(w)
    return psi


def residual_sums(sample: Sample, recursion: Recursion, params: Floats) -> Floats:
    """Σ ε, Σ ε², Σ ln ε and Σ (ln ε)², given the recursion's parameters."""
    sums = np.zeros(4)
    for w, rows in recursion.blocks(sample, params, derivatives=False):
        _add_residuals(w, rows[0], sums)
    return sums


@kernel(fastmath={"contract"}, _nrt=False)
def _add_residuals(w: Floats, scratch: Floats, sums: Floats) -> None:
    """`scratch` arrives holding ψ."""
    n = len(w)
    for i in range(n):
        scratch[i] = w[i] / scratch[i]
    sums[0] += row_sum(scratch, n)
    sums[1] += row_dot(scratch, scratch, n)
    for i in range(n):
        scratch[i] = log(scratch[i])
    sums[2] += row_sum(scratch, n)
    sums[3] += row_dot(scratch, scratch, n)
