"""ψᵢ = ω + Σ αⱼ wᵢ₋ⱼ + Σ βⱼ ψᵢ₋ⱼ, equation (13)."""

from collections.abc import Callable, Iterator

import numpy as np

from acddist.arrays import Floats, Ints
from acddist.jit import kernel
from acddist.models.recursions.base import BLOCK, Recursion, is_stable
from acddist.models.registers import registers
from acddist.models.sample import Sample

# (α, β) by order, for basins that the fits of lower order do not lead to.
_STARTS = {
    # Usual, long, short and alternating memory.
    (1, 1): [([0.1], [0.85]), ([0.02], [0.975]), ([0.15], [0.3]), ([0.05], [-0.6])],
    # A second lag tends to add a slow or an alternating component to the first.
    (2, 1): [([0.2, -0.17], [0.96])],
    (1, 2): [([0.1], [0.1, 0.75]), ([0.02], [1.6, -0.625])],
    (2, 2): [
        ([0.15, -0.14], [1.5, -0.512]),
        ([0.1, -0.098], [1.8, -0.8023]),
        ([0.08, 0.07], [0.0, 0.8]),
        ([0.25, 0.2], [-0.2, 0.65]),
    ],
}


class Linear(Recursion):
    in_logs = False

    def __init__(self, p: int, q: int) -> None:
        super().__init__(p, q)
        pairs = [(a, 1 + p + lag) for lag in range(q) for a in range(len(self.names))]
        self.pairs = np.array(pairs, dtype=np.int64).reshape(-1, 2)
        self._fill = _filler(p, q)

    def blocks(self, sample: Sample, params: Floats) -> Iterator[tuple[Floats, Floats]]:
        w, height = sample.w, 1 + len(self.names) + len(self.pairs)
        # The padding keeps rows from competing for the same cache lines.
        rows = np.empty((height, min(len(w), BLOCK) + 24))
        carry = np.empty(height * self.q)
        day = 0
        for first in range(0, len(w), BLOCK):
            day = self._fill(w, sample.bounds, sample.starts, first, day, params, carry, rows)
            yield w[first : first + BLOCK], rows

    def starts(self) -> list[list[float]]:
        if self.q == 0:
            return [[0.8] + [0.2 / self.p] * self.p]
        return [
            [1 - sum(alpha) - sum(beta), *_padded(alpha, self.p), *_padded(beta, self.q)]
            for alpha, beta in _STARTS[min(self.p, 2), min(self.q, 2)]
        ]

    def admits(self, params: list[float]) -> bool:
        return is_stable(params[1 + self.p :])

    def persistence(self, params: list[float]) -> float:
        return sum(params[1:])

    def rescale(self, params: Floats, scale: float) -> tuple[Floats, Floats]:
        jacobian = np.eye(len(params))
        jacobian[0, 0] = scale
        return params * jacobian.diagonal(), jacobian


def _padded(values: list[float], length: int) -> list[float]:
    return values + [0.0] * (length - len(values))


def _filler(p: int, q: int) -> Callable[..., int]:
    """Build the kernel for one order. With constant sizes its inner loops unroll."""
    k = 1 + p + q
    height = 1 + k + q * k
    lagged = q * height
    restart = max(p, q)

    @kernel(fastmath={"contract"}, _nrt=False)
    def fill_linear(
        w: Floats,
        bounds: Ints,
        starts: Floats,
        first: int,
        day: int,
        params: Floats,
        carry: Floats,
        rows: Floats,
    ) -> int:
        theta, now, past = registers(k), registers(height), registers(lagged)
        for a in range(k):
            theta[a] = params[a]
        for r in range(lagged):
            past[r] = carry[r]
        at, end = first, min(first + BLOCK, len(w))
        while at < end:
            while bounds[day + 1] <= at:
                day += 1
            stop = min(end, bounds[day + 1])
            if at < bounds[day] + restart:
                for r in range(height):
                    rows[r, at - first] = starts[day] if r == 0 else 0.0
                for j in range(q):
                    for r in range(height):
                        past[j * height + r] = starts[day] if r == 0 else 0.0
                at += 1
                continue
            for i in range(at, stop):
                # Every row obeys the same filter in β; only what drives it differs.
                now[0], now[1] = theta[0], 1.0
                for j in range(p):
                    now[2 + j] = w[np.uint64(i - 1 - j)]
                    now[0] += theta[1 + j] * now[2 + j]
                for j in range(q):
                    now[2 + p + j] = past[j * height]
                    for a in range(k):
                        now[1 + k + j * k + a] = past[j * height + 1 + a]
                for j in range(q):
                    for r in range(height):
                        now[r] += theta[k - 1 - j] * past[(q - 1 - j) * height + r]
                for r in range(lagged - height):
                    past[lagged - 1 - r] = past[lagged - 1 - r - height]
                for r in range(height):
                    rows[r, np.uint64(i - first)] = now[r]
                    if q > 0:
                        past[r] = now[r]
            at = stop
        for r in range(lagged):
            carry[r] = past[r]
        return day

    return fill_linear
