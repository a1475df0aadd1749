"""The data that a model is fitted to, in memory or spread over a cluster."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any, Protocol, TypeVar

import numpy as np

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


@dataclass(frozen=True)
class Sample:
    """Whole days of positive durations in memory, with a mean near 1."""

    w: Floats
    bounds: Ints  # day d is w[bounds[d]:bounds[d + 1]]
    starts: Floats  # each day's start value of ψ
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

    def total(self, func: Callable[..., Total], *args: Any) -> Total:
        return func(self, *args)
