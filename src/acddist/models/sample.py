"""The data that a model is fitted to, in memory or spread over a cluster."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any, Protocol, TypeVar

from acddist.arrays import Floats, Ints

Total = TypeVar("Total")


class Data(Protocol):
    """Whole days of durations, wherever they are.

    Days are independent given the parameters, so all that an estimator needs is a sum over
    parts. The same code therefore fits a bare array and a series too large for one task.
    """

    @property
    def n(self) -> int: ...

    def total(self, func: Callable[..., Total], *args: Any) -> Total:
        """Add up `func(sample, *args)` over the parts with `+`, in date order."""

    def pilot(self) -> "Sample":
        """Return a part small enough to hold, from which to take start values."""


@dataclass(frozen=True)
class Sample:
    """Whole days of positive durations in memory, with a mean near 1."""

    w: Floats
    bounds: Ints  # day d is w[bounds[d]:bounds[d + 1]]
    starts: Floats  # each day's start value of ψ

    @property
    def n(self) -> int:
        return len(self.w)

    def total(self, func: Callable[..., Total], *args: Any) -> Total:
        return func(self, *args)

    def pilot(self) -> "Sample":
        return self
