"""The sums of `likelihood` for a linear model with one β, in one kernel.

Each day is cut into equal parts, which advance together in the lanes of a vector.
"""

import math

import numpy as np

from acddist.arrays import Floats
from acddist.kernels.tracing import (
    WIDTH,
    Code,
    Span,
    Traced,
    TracedArray,
    Variable,
    lanes_of,
    traced,
)
from acddist.kernels.vecmath import traced_log
from acddist.models.acd.recursions.base import Recursion
from acddist.models.acd.recursions.unrolled import LinearState
from acddist.models.laws.base import Law
from acddist.models.laws.formula import Formula, LawTerms, Steps, law_terms, lower_triangle
from acddist.models.sample import Sample

_MOST_LAGS = 4  # beyond this the sums far outnumber the registers
_SHORT = 64  # durations of a day that are not worth parting
_STRIP = 32  # steps whose rows fit the first-level cache together
_FRACTION, _ONE = (1 << 52) - 1, 1023 << 52  # bits of a float
_EXTREME = 1e300
_FORGOTTEN = 1e-30  # a weight at which no earlier duration shows in ψ, however long it was


def serves(recursion: Recursion, law: Law) -> bool:
    linear = recursion.is_arma and not (recursion.in_logs or recursion.exog)
    short = recursion.q == 1 and recursion.p <= _MOST_LAGS
    return linear and short and isinstance(law.fill, Formula)


def evaluate(recursion: Recursion, law: Law, sample: Sample, params: Floats) -> Floats:
    """As `Model.evaluate`."""
    p, size = recursion.p, len(params)
    sums, constants = np.empty((2 + 2 * size, size)), params[p + 2 :]
    if size > p + 2:
        constants = np.array(law.constants(constants.tolist()))
    add_up = traced(_add_up, p, recursion.given, law.fill.steps, size)  # type: ignore[attr-defined]
    add_up(sample.w, sample.bounds, sample.starts, params, constants, sums)
    return sums


class _LogSum:
    """Σ ln x, as the product's fraction and its power of two. NaN unless all are positive."""

    def __init__(self, code: Code) -> None:
        self._fraction = Variable(code.constant(1.0, WIDTH))
        self._power = Variable(code.constant(0, WIDTH))
        (self._fault,) = code.zeros(1)

    def add(self, x: Traced) -> None:
        self._fault.now = ((x > 1 / _EXTREME) & (x < _EXTREME)).where(self._fault.now, math.nan)
        bits = (self._fraction.now * x).bits()
        self._power.now += (bits - _ONE) >> 52
        self._fraction.now = (bits & _FRACTION | _ONE).bits()

    def total(self) -> Traced:
        high, low = (self._power.now >> 24).converted(), (self._power.now & 0xFFFFFF).converted()
        twos = high * 2.0**24 + low
        return (traced_log(self._fraction.now) + math.log(2) * twos + self._fault.now).total()


class _Totals:
    """The sums of `Model.evaluate`, lane by lane."""

    def __init__(self, code: Code, size: int) -> None:
        self._pairs = lower_triangle(size)
        (self._density,), self.logs = code.zeros(1), _LogSum(code)
        self._score = code.zeros(size)
        self._hessian, self._outer = (
            dict(zip(self._pairs, code.zeros(len(self._pairs)), strict=True)) for _ in range(2)
        )

    def add(self, terms: LawTerms, relative: list[Traced], at: Span) -> None:
        """`relative` are the derivatives of ψ, over ψ."""
        k, curve = len(relative) // 2, terms.curve - terms.slope
        firsts, seconds = relative[:k], relative[k:]
        self._density.now += at.only(terms.density)
        scores = [*(terms.slope * x for x in firsts), *map(at.only, terms.scores)]
        bends, own = [*(curve * x for x in firsts), *terms.crosses], iter(terms.hessian)
        for total, score in zip(self._score, scores, strict=True):
            total.now += score
        for a, b in self._pairs:
            self._outer[a, b].now += scores[a] * scores[b]
            self._hessian[a, b].now += bends[a] * firsts[b] if b < k else at.only(next(own))
        for a, second in enumerate(seconds):  # each with β, which is last; its own is a half
            self._hessian[k - 1, a].now += terms.slope * (second + second if a == k - 1 else second)

    def write(self, code: Code, sums: TracedArray) -> None:
        """All are NaN unless all are finite."""
        size, zero = len(self._score), code.constant(0.0)
        found = {(0, a): zero for a in range(size)}
        found[0, 0] = self._density.now.total() - self.logs.total()
        found |= {(1, a): total.now.total() for a, total in enumerate(self._score)}
        for first, totals in (2, self._hessian), (2 + size, self._outer):
            for (a, b), total in totals.items():
                found[first + a, b] = found[first + b, a] = total.now.total()
        fault = sum(value * 0.0 for value in found.values())
        for place, value in found.items():
            sums[place] = value + fault


def _add_up(
    code: Code,
    p: int,
    given: int,
    steps: Steps,
    size: int,
    w: TracedArray,
    bounds: TracedArray,
    starts: TracedArray,
    params: TracedArray,
    constants: TracedArray,
    sums: TracedArray,
) -> None:
    height, theta = 2 * p + 5, [params[j] for j in range(p + 2)]
    alone, lanes = (LinearState(code, (p, 1), height, width) for width in (0, WIDTH))
    totals, room = _Totals(code, size), _SHORT + _STRIP * WIDTH
    errors, relative = code.rows(len(steps), room), code.rows(height - 1, room)
    direct = len(steps) == 1  # then whole vectors need not wait in those rows

    def keep(at: Traced, w: Traced, rows: list[Traced]) -> None:
        totals.logs.add(rows[0] if w.width else Span(at, at + 1).only(rows[0].spread(WIDTH), 1.0))
        inverse = 1.0 / rows[0]
        error, ratios = w * inverse, [values * inverse for values in rows[1:]]
        if w.width and direct:
            totals.add(steps[0](constants, error), ratios, Span(at))
            return
        errors[0, at] = error
        for row, values in enumerate(ratios):
            relative[row, at] = values

    for day in code.range(0, starts.shape[0]):
        opening, n, start = bounds[day], bounds[day + 1] - bounds[day], starts[day]
        length = (n > _SHORT).where((n - p) >> (WIDTH.bit_length() - 1), 0)
        head = n - WIDTH * length  # these go one by one, and the parts follow
        alone.begin_day(start)
        for i in code.range(0, head.at_most(given)):
            keep(i, w[opening + i], alone.hold(start, w[opening + i]))
        for i in code.range(given, head):
            keep(i, w[opening + i], alone.step(theta, w[opening + i]))
        parts = [w.shifted(opening + head + lane * length) for lane in range(WIDTH)]
        with code.when(length > 0):
            _enter_parts(code, lanes, [row.now for row in alone.past[0]], theta, parts, length)
        for first in code.range(0, length.at_least(1), _STRIP):
            held, count = first.equals(0).where(head, 0), (length - first).at_most(_STRIP)
            for i in code.range(0, count):
                durations = _across(parts, first + i)
                keep(held + i * WIDTH, durations, lanes.step(theta, durations))
            kept = held if direct else held + count * WIDTH
            for at, terms in law_terms(code, steps, constants, errors, kept):
                totals.add(terms, [at.only(relative[row, at]) for row in range(height - 1)], at)
    totals.write(code, sums)


def _across(parts: list[TracedArray], i: Traced) -> Traced:
    return lanes_of([part[i] for part in parts])


def _enter_parts(
    code: Code,
    state: LinearState,
    before: list[Traced],
    theta: list[Traced],
    parts: list[TracedArray],
    length: Traced,
) -> None:
    """From the rows `before` the first part, set each lane to that before its own.

    The rows are linear in their earlier values. So those after a part are what it gives from zero,
    plus what is left of those before it: by βᵐ, and by its derivatives for the rows that have β.
    """
    (rows,), k, beta = state.past, len(theta), theta[-1]
    steps, power = Variable(code.constant(0)), Variable(code.constant(1.0))
    slope, half_curve = code.zeros(2, 0)

    def remembered() -> Traced:
        return sum(each.now * each.now for each in (power, slope, half_curve)) > _FORGOTTEN**2  # type: ignore[return-value]

    for _ in code.as_long_as(lambda: (steps.now < length) & remembered()):
        half_curve.now = slope.now + beta * half_curve.now
        slope.now = power.now + beta * slope.now
        power.now *= beta
        steps.now += 1

    def recall(i: Traced) -> None:
        for lag, variable in enumerate(state.recent, 1):
            variable.now = _across(parts, i - lag)

    state.begin_day(code.constant(0.0))
    recall(length - steps.now)
    for i in code.range(length - steps.now, length):
        state.step(theta, _across(parts, i))
    from_zero = [row.now for row in rows]
    for _ in code.range(0, WIDTH):  # each turn settles one more lane
        old = [row.now for row in rows]
        after = [own + power.now * row for own, row in zip(from_zero, old, strict=True)]
        for a in range(1 + k):
            after[k + a] += slope.now * old[a]
        after[-1] += half_curve.now * old[0]
        for row, values, first in zip(rows, after, before, strict=True):
            row.now = values.delayed(1, first)
    recall(code.constant(0))
