"""What recursions of the form xᵢ = ω + Σ αⱼ news(wᵢ₋ⱼ, xᵢ₋ⱼ) + Σ βⱼ xᵢ₋ⱼ share; x is ψ or ln ψ."""

from abc import abstractmethod

import numpy as np

from acddist.arrays import Floats
from acddist.models.acd.recursions import steps, unrolled
from acddist.models.acd.recursions.base import BLOCK, Blocks, Past, Recursion
from acddist.models.acd.recursions.derivatives import differentiate, load, unload
from acddist.models.acd.recursions.rowwise import compress
from acddist.models.sample import Sample

# The (α, β) of a linear model by order, for basins that the fits of lower order do not lead to.
_MEMORIES = {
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


class Autoregression(Recursion):
    """A subclass gives its news, and gets day restarts, regressors, derivatives and paths."""

    feeds_back: bool  # whether the news depends on x

    def __init__(self, p: int, q: int, exog: int, exog_form: str, presample: bool) -> None:
        super().__init__(p, q, exog, exog_form, presample)
        self._form = steps.FORMS.index(exog_form) if exog else steps.DYNAMIC
        self._unrolled = self.is_arma and not exog
        pairs = [(a, b) for a in range(len(self.names)) for b in range(a + 1) if self._bends(a, b)]
        if self._unrolled:
            pairs = unrolled.pairs(p, q)
        self.pairs = np.array(pairs, dtype=np.int64).reshape(-1, 2)

    @staticmethod
    @abstractmethod
    def trace(job: steps.TraceJob) -> None:
        """A kernel that calls `steps.trace` with this recursion's news."""

    @staticmethod
    @abstractmethod
    def project(job: steps.ProjectJob) -> None:
        """A kernel that calls `steps.project` with this recursion's news."""

    @abstractmethod
    def resembling(self, alpha: list[float], beta: list[float]) -> list[float]:
        """ω, α and β that behave much like the linear model with these α and β and a mean of 1."""

    def blocks(self, sample: Sample, params: Floats, derivatives: bool = True) -> Blocks:
        if self._unrolled:
            return unrolled.blocks(self, sample, params, derivatives)
        return self._traced_blocks(sample, params)

    def _traced_blocks(self, sample: Sample, params: Floats) -> Blocks:
        w, p, q, form, pairs = sample.w, self.p, self.q, self._form, self.pairs
        regressors = self._regressors(sample.exog, len(w))
        params, k, lags = self._own(params), len(self.names), max(p, q)
        gamma = params[1 + p + q :]
        # Room for presample values, and for the history, which also staggers cache lines.
        width = min(len(w) + lags * len(sample.starts), BLOCK) + 24
        table, exog = np.zeros((steps.TRACE_ROWS, width)), np.zeros((self.exog, width))
        core, work = np.empty((k + len(pairs), width)), np.empty((k + 1 + lags, width))
        core[:, :lags] = 0.0
        rows, columns = np.empty((1 + len(core), width)), np.empty(width, dtype=np.int64)
        in_logs, feeds_back = self.in_logs, self.feeds_back
        days, observed = (sample.bounds, sample.starts, self.given), np.empty(width, dtype=bool)
        first = day = 0
        while first < len(w):
            end, day, n, count = load(
                w, regressors, days, first, day, lags, gamma, table, exog, columns, observed
            )
            given = columns[:count]
            self.trace((form, p, q, params, n, table))
            differentiate(
                form, in_logs, feeds_back, p, q, params, pairs, n, given, table, exog, core, work
            )
            unload(form, in_logs, lags, pairs, n, table, exog, core, rows)
            if n > end - first:
                compress(rows, observed, n)
            yield w[first:end], rows
            first = end

    def extend(self, params: Floats, past: Past, errors: Floats, exog: Floats | None) -> Floats:
        p, q, lags = self.p, self.q, max(self.p, self.q)
        params, errors = self._own(params), np.ascontiguousarray(errors, dtype=np.float64)
        if len(past.w) != lags or len(past.psi) != lags:
            raise ValueError(f"The past must hold {lags} values of w and of ψ.")
        gamma, (_, horizon) = params[1 + p + q :], errors.shape
        history = np.zeros((steps.TRACE_ROWS, 2 * lags))
        history[steps.W, lags:], history[steps.GIVEN, lags:] = past.w, past.psi
        history[steps.SHIFT, lags:] = gamma @ self._regressors(past.exog, lags)
        psi = np.full(errors.shape, np.nan)
        if np.all(history[steps.GIVEN, lags:] > 0):
            self.trace((self._form, p, q, params, lags, history))
            table = np.zeros((steps.NEWS + 1, lags + horizon))
            table[:, :lags] = history[: len(table), lags:]
            if self.exog:
                table[steps.SHIFT, lags:] = gamma @ self._regressors(exog, horizon)
            self.project((self._form, p, q, params, table, errors, psi))
        return psi

    def starts(self) -> list[list[float]]:
        p, q = self.p, self.q
        memories = _MEMORIES[min(p, 2), min(q, 2)] if q else [([0.2 / p] * p, [])]
        return [
            self.resembling(_padded(alpha, p), _padded(beta, q)) + [0.0] * self.exog
            for alpha, beta in memories
        ]

    def shifted(self, params: Floats, shift: float, lagged: slice) -> tuple[Floats, Floats]:
        """`rescale` where x moves by `shift`, as do the terms of the `lagged` coefficients."""
        moved, jacobian = np.array(params, dtype=np.float64), np.eye(len(params))
        moved[0] += shift * (1 - moved[lagged].sum())
        jacobian[0, lagged] = -shift
        return moved, jacobian

    def _bends(self, a: int, b: int) -> bool:
        """Whether the second derivative by parameters a ≥ b can differ from zero."""
        betas = range(1 + self.p, 1 + self.p + self.q)
        scales = self._form == steps.SCALE and a >= betas.stop
        return self.feeds_back or scales or a in betas or b in betas

    # Kernels check no indices, so these two do.

    def _own(self, params: Floats) -> Floats:
        if len(params) != len(self.names):
            raise ValueError(f"Expected values for {self.names}, but got {len(params)}.")
        return np.array(params, dtype=np.float64)

    def _regressors(self, exog: Floats | None, n: int) -> Floats:
        if not self.exog:
            return np.empty((0, n))
        if exog is None or exog.shape != (self.exog, n):
            found = None if exog is None else exog.shape
            raise ValueError(f"Expected regressors of shape {(self.exog, n)}, but got {found}.")
        return np.ascontiguousarray(exog, dtype=np.float64)


def _padded(values: list[float], length: int) -> list[float]:
    return values + [0.0] * (length - len(values))
