"""Kernels for recursions that are linear in w or ln w, compiled for each order."""

from collections.abc import Iterable, Iterator, Sequence
from itertools import chain

import numpy as np

from acddist.arrays import Floats, Ints
from acddist.jit import kernel
from acddist.kernels.sums import empty_rows
from acddist.kernels.tracing import Code, Traced, TracedArray, Variable, lanes_of, traced
from acddist.kernels.vecmath import exp, log
from acddist.models.sample import BLOCK, Blocks, Sample


def pairs(p: int, q: int) -> Ints:
    """The second derivatives in the rows of `blocks`: each parameter with each β."""
    found = [(a, 1 + p + lag) for lag in range(q) for a in range(1 + p + q)]
    return np.array(found, dtype=np.int64).reshape(-1, 2)


def blocks(
    order: tuple[int, int],
    in_logs: bool,
    given: int,
    sample: Sample,
    params: Floats,
    derivatives: bool,
) -> Blocks:
    """As `Recursion.blocks`. In logs, the same kernel runs on ln w."""
    p, q = order
    height = 1 + (1 + q) * (1 + p + q) if derivatives else 1
    fill, rows = traced(_fill, order, height), empty_rows(height, min(sample.n, BLOCK))
    carry = np.empty(height * q + p)
    bounds, starts, day = sample.bounds, np.log(sample.starts) if in_logs else sample.starts, 0
    for first in range(0, sample.n, BLOCK):
        w = sample.w[first : first + BLOCK]
        news = _logs(w) if in_logs else w
        day = int(fill(news, bounds, starts, given, first, day, params, carry, rows))
        if in_logs:
            _exponentiate(rows[0], len(w))
        yield w, rows


@kernel(fastmath={"contract"})
def _logs(w: Floats) -> Floats:
    logs = np.empty(len(w))
    for i in range(len(w)):
        logs[i] = log(w[i])
    return logs


@kernel(fastmath={"contract"}, _nrt=False)
def _exponentiate(x: Floats, n: int) -> None:
    for i in range(n):
        x[i] = exp(x[i])


class LinearState:
    """The rows of `blocks` at the last q steps, and the last p durations. Numbers, or lanes."""

    def __init__(self, code: Code, order: tuple[int, int], height: int, width: int = 0) -> None:
        self.past = [code.zeros(height, width) for _ in range(order[1])]  # the latest first
        self.recent = code.zeros(order[0], width)
        self._height, self._zero = height, code.constant(0.0, width)

    def begin_day(self, start: Traced) -> None:
        for variable in self.recent:
            variable.now = start
        self._keep([self._given(start)] * len(self.past))

    def hold(self, start: Traced, w: Traced) -> list[Traced]:
        """The rows of a duration whose ψ is given."""
        self._remember(w)
        return self._given(start)

    def step(self, theta: Sequence[Traced], w: Traced) -> list[Traced]:
        """The rows of a duration. Each obeys the same filter in β; only what drives it differs."""
        recent = [variable.now for variable in self.recent]
        past = [[variable.now for variable in rows] for rows in self.past]
        rows = [sum((a * lag for a, lag in zip(theta[1:], recent, strict=False)), theta[0])]
        if self._height > 1:
            rows += [self._zero + 1.0, *recent, *(before[0] for before in past)]
            rows += [row for before in past for row in before[1 : 1 + len(theta)]]
        for beta, before in zip(theta[::-1], past[::-1], strict=False):  # the oldest first
            rows = [row + beta * lag for row, lag in zip(rows, before, strict=True)]
        self._keep([rows, *past])
        self._remember(w)
        return rows

    def _given(self, start: Traced) -> list[Traced]:
        return [start.spread(self._zero.width), *[self._zero] * (self._height - 1)]

    def _keep(self, past: list[list[Traced]]) -> None:
        for variables, rows in zip(self.past, past, strict=False):
            for variable, row in zip(variables, rows, strict=True):
                variable.now = row

    def _remember(self, w: Traced) -> None:
        for variable in self.recent:
            variable.now, w = w, variable.now


def days_in_block(
    code: Code, bounds: TracedArray, first: Traced, n: Traced, day: Variable
) -> Iterator[tuple[Traced, Traced, Traced]]:
    """Each day among `n` durations from `first`, with its part of them. `day` moves along."""
    done = Variable(code.constant(0))
    for _ in code.as_long_as(lambda: done.now < n):
        for _ in code.as_long_as(lambda: bounds[day.now + 1] <= first + done.now):
            day.now += 1
        stop = (bounds[day.now + 1] - first).at_most(n)
        yield day.now, done.now, stop
        done.now = stop


def _fill(
    code: Code,
    order: tuple[int, int],
    height: int,
    w: TracedArray,
    bounds: TracedArray,
    starts: TracedArray,
    given: Traced,
    first: Traced,
    day: Traced,
    params: TracedArray,
    carry: TracedArray,
    rows: TracedArray,
) -> Traced:
    """Fill the rows of one block, and return its last day."""
    state, reached = LinearState(code, order, height), Variable(day)
    theta = [params[j] for j in range(1 + sum(order))]
    carried = list(chain(*state.past, state.recent))
    for j, variable in enumerate(carried):
        variable.now = carry[j]

    def write(i: Traced, values: Iterable[Traced]) -> None:
        for row, value in enumerate(values):
            rows[row, i] = value

    for now, start, stop in days_in_block(code, bounds, first, w.shape[0], reached):
        with code.when((first + start).equals(bounds[now])):
            state.begin_day(starts[now])
        modelled = (bounds[now] + given - first).at_least(start).at_most(stop)
        for i in code.range(start, modelled):
            write(i, state.hold(starts[now], w[i]))
        paired = modelled + ((stop - modelled) & 1)
        with code.when(modelled < paired):
            write(modelled, state.step(theta, w[modelled]))
        for i in code.range(paired, stop, 2):  # stores limit it, so two steps go to memory together
            steps = state.step(theta, w[i]), state.step(theta, w[i + 1])
            write(i, map(lanes_of, zip(*steps, strict=True)))
    for j, variable in enumerate(carried):
        carry[j] = variable.now
    return reached.now.converted()
