"""One cheap pass that shows where else a linear (1, 1) likelihood may have a maximum.

With β fixed, ψ is a + b S, where S is the exponential average of past durations. Let d = ψ/ψ̂ − 1
be its gap from the fit in hand, s the score by ln ψ and I its information. The log-likelihood then
gains about Σ s d − I Σ d²/2, which least squares maximises over a and b for each β of a grid.
"""

import numpy as np

from acddist.arrays import Floats, Ints
from acddist.jit import kernel
from acddist.kernels.sums import empty_rows, reduction
from acddist.models.acd.recursions.base import Recursion
from acddist.models.laws.base import Law
from acddist.models.sample import BLOCK, Sample

_BETAS = np.array([-0.6, 0.0, 0.5, 0.8, 0.93, 0.975, 0.992, 0.998])
_STRIP = 256  # observations whose averages fit the first-level cache together
# The share of I Σ d²/2 that is forgiven, since the grid is coarse and the expansion rough.
_ALLOWANCE = 0.5

Memory = tuple[float, float]  # α and β


def rival_memories(sample: Sample, recursion: Recursion, law: Law, params: Floats) -> list[Memory]:
    """The (α, β) from which a search might end higher than the maximum at `params`."""
    k = len(recursion.names)
    constants, extra = np.array(law.constants(params[k:].tolist())), len(params) - k
    terms, unused = empty_rows(2 + 2 * extra, min(sample.n, BLOCK)), np.zeros((extra, extra))
    averages, sums = np.zeros((len(_BETAS), _STRIP + 8)), np.zeros((len(_BETAS) + 2, 4))
    first = day = 0
    for w, rows in recursion.blocks(sample, params[:k], derivatives=False):
        law.fill(w, rows[0], constants, terms, unused)
        day = _add_block(
            w, rows[0], terms, sample.bounds, sample.starts, first, day, averages, sums
        )
        first += len(w)
    return [rival for rival in _rivals(sums, sample.n, params[2]) if rival[0] > 0]


@kernel
def _rivals(sums: Floats, n: int, beta: float) -> tuple[Memory, Memory]:
    """The most promising memory shorter than `beta`, and longer; α is 0 where none might gain."""
    (v, vv, vs), s, information = sums[-2, :3], sums[-1, 0], -sums[-1, 1] / n
    own, best = np.abs(np.log((1 - _BETAS) / (1 - beta))).argmin(), np.zeros((2, 3))
    for lane in range(len(_BETAS)):
        t, tv, tt, ts = sums[lane]
        on_v, on_t, determinant = v + vs / information, t + ts / information, vv * tt - tv * tv
        a, b = (tt * on_v - tv * on_t) / determinant, (vv * on_t - tv * on_v) / determinant
        squares = a * a * vv + 2 * a * b * tv + b * b * tt - 2 * (a * v + b * t) + n
        gain = a * vs + b * ts - s - (1 - _ALLOWANCE) * information * squares / 2
        side = best[int(lane > own)]
        if abs(lane - own) > 1 and gain > side[0]:  # its neighbours share its basin
            side[0], side[1] = gain, min(max(b, 0.01), 0.99) * (1 - _BETAS[lane])
            side[2] = _BETAS[lane]
    return (best[0, 1], best[0, 2]), (best[1, 1], best[1, 2])


@reduction
def _add_block(
    w: Floats,
    v: Floats,
    terms: Floats,
    bounds: Ints,
    starts: Floats,
    first: int,
    day: int,
    averages: Floats,
    sums: Floats,
) -> int:
    """Add up the products of 1, v = 1/ψ̂, s and each t = S v. `v` arrives holding ψ̂."""
    at = 0
    while at < len(w):
        while bounds[day + 1] <= first + at:
            day += 1
        if first + at == bounds[day]:
            for lane in range(len(_BETAS)):
                averages[lane, _STRIP] = starts[day]
        m = min(_STRIP, len(w) - at, bounds[day + 1] - first - at)
        _average(w[at:], m, averages)
        inverse, score, curve = v[at:], terms[0, at:], terms[1, at:]
        one = two = three = four = five = 0.0
        for i in range(m):
            inverse[i] = x = 1.0 / inverse[i]
            one, two, three = one + x, two + x * x, three + x * score[i]
            four, five = four + score[i], five + curve[i]
        _add_four(sums[-2], one, two, three, 0.0)
        _add_four(sums[-1], four, five, 0.0, 0.0)
        for lane in range(len(_BETAS)):
            row, one, two, three, four = averages[lane], 0.0, 0.0, 0.0, 0.0
            for i in range(m):
                t = row[i] * inverse[i]
                one, two = one + t, two + t * inverse[i]
                three, four = three + t * t, four + t * score[i]
            _add_four(sums[lane], one, two, three, four)
        at += m
    return day


@kernel(fastmath={"contract"}, _nrt=False)
def _average(w: Floats, m: int, averages: Floats) -> None:
    """Each S before each of `m` durations. Column `_STRIP` carries it on to the next strip."""
    for lane in range(0, len(_BETAS), 4):  # four at a time, so that none waits for its last step
        a, b, c, d = averages[lane], averages[lane + 1], averages[lane + 2], averages[lane + 3]
        ka, kb, kc, kd = _BETAS[lane], _BETAS[lane + 1], _BETAS[lane + 2], _BETAS[lane + 3]
        sa, sb, sc, sd = a[_STRIP], b[_STRIP], c[_STRIP], d[_STRIP]
        for i in range(m):
            a[i], b[i], c[i], d[i] = sa, sb, sc, sd
            sa, sb = ka * sa + (1 - ka) * w[i], kb * sb + (1 - kb) * w[i]
            sc, sd = kc * sc + (1 - kc) * w[i], kd * sd + (1 - kd) * w[i]
        a[_STRIP], b[_STRIP], c[_STRIP], d[_STRIP] = sa, sb, sc, sd


@kernel(_nrt=False)
def _add_four(row: Floats, one: float, two: float, three: float, four: float) -> None:
    row[0], row[1], row[2], row[3] = row[0] + one, row[1] + two, row[2] + three, row[3] + four
