"""The data that a model is fitted to, in memory or spread over a cluster."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from typing import Any, Protocol, TypeVar

import numpy as np

from acddist.arrays import Floats, Ints

Total = TypeVar("Total")

BLOCK = 4096  # observations at a time, so that a block's rows stay in the processor's cache
Blocks = Iterator[tuple[Floats, Floats]]  # consecutive durations, each lot with rows about them


class Data(Protocol):
    """Whole days of durations, wherever they are.

    Days are independent given the parameters, so all that an estimator needs is a sum over
    parts. The same code therefore fits a bare array and a series too large for one task.
    """

    @property
    def n(self) -> int: ...

    def total(self, func: Callable[..., Total], *args: Any) -> Total:
        """Add up `func(sample, *args)` over the parts with `+`, in date order."""


@dataclass(frozen=True)
class Sample:
    """Whole days of positive durations in memory."""

    w: Floats
    bounds: Ints  # day d is w[bounds[d]:bounds[d + 1]]
    starts: Floats  # each day's start value: a guess at its first duration's mean
    exog: Floats | None = None  # a row for each regressor; column i enters ψᵢ

    @classmethod
    def joined(cls, parts: Sequence["Sample"]) -> "Sample":
        """Put one or more samples end to end."""
        sizes = np.concatenate([np.diff(part.bounds) for part in parts])
        regressors = [part.exog for part in parts if part.exog is not None]
        return cls(
            np.concatenate([part.w for part in parts]),
            np.append(0, np.cumsum(sizes)),
            np.concatenate([part.starts for part in parts]),
            np.concatenate(regressors, axis=1) if regressors else None,
        )

    @property
    def n(self) -> int:
        return len(self.w)

    def days(self) -> Iterator[tuple[Floats, float]]:
        """The durations of each day that has any, with its start value."""
        for first, end, start in zip(self.bounds, self.bounds[1:], self.starts, strict=False):
            if end > first:
                yield self.w[first:end], float(start)

    def last_day(self) -> "Sample":
        first = self.bounds[-2]
        exog = None if self.exog is None else self.exog[:, first:]
        return Sample(self.w[first:], self.bounds[-2:] - first, self.starts[-1:], exog)

    def total(self, func: Callable[..., Total], *args: Any) -> Total:
        return func(self, *args)
