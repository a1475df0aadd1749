"""Fused kernels for recursions that are linear in w or ln w, compiled for each order."""

from collections.abc import Callable
from functools import cache

import numpy as np

from acddist.arrays import Floats, Ints
from acddist.jit import kernel
from acddist.kernels.registers import registers, store_pair
from acddist.kernels.sums import empty_rows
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
    fill, rows = _filler(p, q, height), empty_rows(height, min(sample.n, BLOCK))
    carry = np.empty(height * q + p)
    bounds, starts, day = sample.bounds, np.log(sample.starts) if in_logs else sample.starts, 0
    for first in range(0, sample.n, BLOCK):
        w = sample.w[first : first + BLOCK]
        news = _logs(w) if in_logs else w
        day = fill(news, bounds, starts, given, first, day, params, carry, rows)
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


@cache
def _filler(p: int, q: int, height: int) -> Callable[..., int]:
    """Build the kernel for one order and height. With constant sizes its inner loops unroll."""
    k = 1 + p + q
    lagged = q * height

    @kernel(fastmath={"contract"}, _nrt=False)
    def fill_linear(
        w: Floats,
        bounds: Ints,
        starts: Floats,
        given: int,
        first: int,
        day: int,
        params: Floats,
        carry: Floats,
        rows: Floats,
    ) -> int:
        theta, past, recent = registers(k), registers(lagged), registers(p)
        before, now = registers(height), registers(height)
        for a in range(k):
            theta[a] = params[a]
        for r in range(lagged):
            past[r] = carry[r]
        for j in range(p):
            recent[j] = carry[lagged + j]

        def remember(i: int) -> None:
            for j in range(p - 1):
                recent[p - 1 - j] = recent[p - 2 - j]
            recent[0] = w[np.uint64(i)]

        def step(i: int) -> None:
            """Every row obeys the same filter in β; only what drives it differs."""
            now[0] = theta[0]
            for j in range(p):
                now[0] += theta[1 + j] * recent[j]
            if height > 1:
                now[1] = 1.0
                for j in range(p):
                    now[2 + j] = recent[j]
                for j in range(q):
                    now[2 + p + j] = past[j * height]
                    for a in range(k):
                        now[1 + k + j * k + a] = past[j * height + 1 + a]
            for r in range(height):
                for j in range(q):
                    lag = (q - 1 - j) * height + r  # the oldest first
                    now[r] += theta[k - 1 - j] * past[lag]
                    past[lag] = past[lag - height] if lag >= height else now[r]
            remember(i)

        at = 0
        while at < len(w):
            while bounds[day + 1] <= first + at:
                day += 1
            stop = min(len(w), bounds[day + 1] - first)
            if first + at < bounds[day] + given:
                if first + at == bounds[day]:
                    for j in range(p):
                        recent[j] = starts[day]
                remember(at)
                for r in range(height):
                    rows[r, at] = starts[day] if r == 0 else 0.0
                for j in range(q):
                    for r in range(height):
                        past[j * height + r] = starts[day] if r == 0 else 0.0
                at += 1
                continue
            # Stores limit this loop, so two steps go to memory together. After an odd one, what
            # is stored beyond it is padding or is overwritten.
            for i in range(at, stop, 2):
                step(i)
                for r in range(height):
                    before[r] = now[r]
                if i + 1 < stop:
                    step(i + 1)
                for r in range(height):
                    store_pair(rows[r], i, before[r], now[r])
            at = stop
        for r in range(lagged):
            carry[r] = past[r]
        for j in range(p):
            carry[lagged + j] = recent[j]
        return day

    return fill_linear
