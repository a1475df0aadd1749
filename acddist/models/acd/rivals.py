"""One cheap pass that shows where else a linear (1, 1) likelihood may have a maximum.

With β fixed, ψ is a + b S, where S is the exponential average of past durations. Let d = ψ/ψ̂ − 1
be its gap from the fit in hand, s the score by ln ψ and I its information. The log-likelihood then
gains about Σ s d − I Σ d²/2, which least squares maximises over a and b for each β of a grid.
"""

import math

import numpy as np

from acddist.arrays import Floats
from acddist.kernels.sums import empty_rows
from acddist.kernels.tracing import Code, Traced, TracedArray, Variable, lanes_of, traced
from acddist.models.acd.recursions.base import Recursion
from acddist.models.acd.recursions.unrolled import days_in_block
from acddist.models.laws.base import Law
from acddist.models.sample import BLOCK, Sample

_BETAS = (-0.6, 0.0, 0.5, 0.8, 0.93, 0.975, 0.992, 0.998)
_MEMORIES = [math.log(1 - beta) for beta in _BETAS]
# The share of I Σ d²/2 that is forgiven, since the grid is coarse and the expansion rough.
_ALLOWANCE = 0.5

Memory = tuple[float, float]  # α and β


def rival_memories(sample: Sample, recursion: Recursion, law: Law, params: Floats) -> list[Memory]:
    """The (α, β) from which a search might end higher than the maximum at `params`."""
    k = len(recursion.names)
    constants, extra = np.array(law.constants(params[k:].tolist())), len(params) - k
    terms, unused = empty_rows(2 + 2 * extra, min(sample.n, BLOCK)), np.zeros((extra, extra))
    averages, sums = np.zeros(len(_BETAS)), np.zeros((len(_BETAS) + 2, 4))
    first = day = 0
    for w, rows in recursion.blocks(sample, params[:k], derivatives=False):
        law.fill(w, rows[0], constants, terms, unused)
        days = sample.bounds, sample.starts, first, day
        day = int(traced(_add_block)(w, rows[0], terms, *days, averages, sums))
        first += len(w)
    return _rivals(sums, sample.n, float(params[2]))


def _rivals(sums: Floats, n: int, beta: float) -> list[Memory]:
    """The most promising memory shorter than `beta`, and longer, where one might gain."""
    *lanes, (v, vv, vs, _), (s, curve, _, _) = sums.tolist()
    # A search's last step is not checked, and can carry β to 1 or beyond.
    information, memory = -curve / n, math.log(1 - beta) if beta < 1 else math.inf
    own = min(range(len(_BETAS)), key=lambda lane: abs(_MEMORIES[lane] - memory))
    best: list[tuple[float, Memory | None]] = [(0.0, None), (0.0, None)]
    for lane, (t, tv, tt, ts) in enumerate(lanes):
        determinant = vv * tt - tv * tv
        if abs(lane - own) <= 1 or not (determinant and information):  # those share its basin
            continue
        on_v, on_t = v + vs / information, t + ts / information
        a, b = (tt * on_v - tv * on_t) / determinant, (vv * on_t - tv * on_v) / determinant
        squares = a * a * vv + 2 * a * b * tv + b * b * tt - 2 * (a * v + b * t) + n
        gain = a * vs + b * ts - s - (1 - _ALLOWANCE) * information * squares / 2
        if gain > best[lane > own][0]:
            best[lane > own] = gain, (min(max(b, 0.01), 0.99) * (1 - _BETAS[lane]), _BETAS[lane])
    return [rival for _, rival in best if rival]


def _add_block(
    code: Code,
    w: TracedArray,
    v: TracedArray,
    terms: TracedArray,
    bounds: TracedArray,
    starts: TracedArray,
    first: Traced,
    day: Traced,
    averages: TracedArray,
    sums: TracedArray,
) -> Traced:
    """Add up the products of 1, v = 1/ψ̂, s and each t = S v. `v` arrives holding ψ̂."""
    common, lanes = code.zeros(5), range(len(_BETAS))
    for at in code.spans(0, w.shape[0]):
        v[at] = x = 1.0 / v[at]
        score, curve = terms[0, at], terms[1, at]
        for total, term in zip(common, (x, x * x, x * score, score, curve), strict=True):
            total.now += at.only(term)
    for j, total in enumerate(common):
        sums[len(_BETAS) + j // 3, j % 3] += total.now.total()

    betas, totals = code.constant(_BETAS), code.zeros(4, len(_BETAS))  # a lane for each β
    average = Variable(lanes_of([averages[lane] for lane in lanes]))
    reached = Variable(day)
    for now, start, stop in days_in_block(code, bounds, first, w.shape[0], reached):
        average.now = (first + start).equals(bounds[now]).where(starts[now], average.now)
        for i in code.range(start, stop):
            t = average.now * v[i]
            for total, term in zip(totals, (t, t * v[i], t * t, t * terms[0, i]), strict=True):
                total.now += term
            average.now = betas * average.now + (1.0 - betas) * w[i]
    for lane in lanes:
        averages[lane] = average.now[lane]
        for j, total in enumerate(totals):
            sums[lane, j] += total.now[lane]
    return reached.now.converted()
