"""What a recursion for the conditional mean ψ must provide."""

from abc import ABC, abstractmethod
from collections.abc import Iterator
from typing import NamedTuple

from acddist.arrays import Floats, Ints
from acddist.models.acd.shocks import Shock
from acddist.models.sample import Sample

BLOCK = 4096  # observations at a time, so that a block's rows stay in the processor's cache
Blocks = Iterator[tuple[Floats, Floats]]


class Past(NamedTuple):
    """The last max(p, q) observations, oldest first."""

    w: Floats
    psi: Floats
    exog: Floats | None = None  # a row for each regressor


class Recursion(ABC):
    """One form of ψ at one order. `params` are always this recursion's own, in `names` order."""

    # Whether `blocks` differentiates ln ψ rather than ψ.
    in_logs: bool
    # Whether α multiplies w on the scale of ψ or ln ψ, and so adds to the autoregression.
    is_arma = False
    # What ln ψ takes from each error, which gives moments and forecasts. None if ψ is linear in w.
    shock: type[Shock] | None
    # One (a, b) for each row of second derivatives. A row counts towards both (a, b) and (b, a),
    # so one with a = b holds half the derivative. Pairs left out are zero.
    pairs: Ints

    def __init__(self, p: int, q: int, exog: int, exog_form: str, presample: bool) -> None:
        self.p, self.q, self.exog, self.exog_form = p, q, exog, exog_form
        # How many of a day's first ψ are its start value. Lags beyond them reach presample
        # values: w and ψ at the start value, and the regressors of the day's first duration.
        self.given = 1 if presample else max(p, q)
        self.names: tuple[str, ...] = (
            "omega",
            *(f"alpha{lag + 1}" for lag in range(p)),
            *(f"beta{lag + 1}" for lag in range(q)),
            *(f"exog{column + 1}" for column in range(exog)),
        )

    def split(self, params: list[float]) -> tuple[list[float], list[float]]:
        """The α and the β."""
        return params[1 : 1 + self.p], params[1 + self.p : 1 + self.p + self.q]

    @abstractmethod
    def blocks(self, sample: Sample, params: Floats, derivatives: bool = True) -> Blocks:
        """Yield consecutive blocks of durations, each with a table of rows about it.

        The rows are ψ, its derivative by each parameter, then the second derivatives of `pairs`.
        They may be longer than the block, and are overwritten by the next. Without `derivatives`,
        only ψ need be there.
        """

    @abstractmethod
    def extend(self, params: Floats, past: Past, errors: Floats, exog: Floats | None) -> Floats:
        """ψ for the h steps after `past`, along each row of `errors`, with w = ψ ε fed back.

        `errors` and the result have shape (paths, h), and `exog` (regressors, h). A path is NaN
        from the step where ψ is not positive and finite.
        """

    @abstractmethod
    def starts(self) -> list[list[float]]:
        """Start values for durations of mean 1, the most promising first."""

    @abstractmethod
    def admits(self, params: list[float]) -> bool:
        """Whether ψ forgets its start value, without which the estimates mean nothing."""

    @abstractmethod
    def persistence(self, params: list[float]) -> float:
        """The sum of the autoregressive coefficients; below 1 in a stationary model."""

    @abstractmethod
    def rescale(self, params: Floats, scale: float) -> tuple[Floats, Floats]:
        """The parameters for durations multiplied by `scale`, and the Jacobian of that map."""


def is_stable(coefficients: list[float]) -> bool:
    """Whether xᵢ = Σ cⱼ xᵢ₋ⱼ dies out: every partial autocorrelation is inside (−1, 1)."""
    while len(coefficients) > 1:
        *rest, last = coefficients
        if not abs(last) < 1:
            return False
        coefficients = [
            (near + last * far) / (1 - last * last)
            for near, far in zip(rest, reversed(rest), strict=True)
        ]
    return not coefficients or abs(coefficients[0]) < 1
