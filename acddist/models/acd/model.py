"""Which model to fit."""

import math
from dataclasses import dataclass
from functools import cache
from numbers import Integral, Real

from acddist.errors import InputError, check_choice
from acddist.models.acd.recursions import RECURSIONS
from acddist.models.acd.recursions.base import Recursion
from acddist.models.acd.recursions.steps import FORMS
from acddist.models.laws import LAWS
from acddist.models.laws.base import SHAPE_RANGE, Law

_MOST_LAGS = 10  # beyond this, compiling the unrolled recursion takes minutes


@dataclass(frozen=True)
class AcdModel:
    """A recursion with p lags of w and q of ψ, and an error law."""

    model: str = "linear"
    p: int = 1
    q: int = 1
    dist: str = "exponential"
    exog: int = 0  # how many regressors
    exog_form: str = "dynamic"  # (45); or "static" (46), or "scale" (47)
    nonnegative: bool = False
    fixed: tuple[tuple[str, float], ...] = ()  # names and values, in the units of the sample
    presample: bool = True  # False is ACDm's start of the day

    def __post_init__(self) -> None:
        check_choice("model", self.model, RECURSIONS)
        check_choice("dist", self.dist, LAWS)
        check_choice("exog_form", self.exog_form, FORMS)
        whole = isinstance(self.p, Integral) and isinstance(self.q, Integral)
        if not (whole and self.p >= 1 and self.q >= 0):
            raise InputError(
                f"The order ({self.p!r}, {self.q!r}) is not valid. Use whole numbers p ≥ 1, q ≥ 0."
            )
        if max(self.p, self.q) > _MOST_LAGS:
            raise InputError(
                f"The order ({self.p}, {self.q}) is too high. Use at most {_MOST_LAGS} lags."
            )
        if self.fixed:
            self._check_fixed()

    def _check_fixed(self) -> None:
        names, (least, most) = [name for name, _ in self.fixed], SHAPE_RANGE
        for name, value in self.fixed:
            check_choice("fixed parameter", name, self.param_names)
            if names.count(name) > 1:
                raise InputError(f"{name} is fixed twice. Give it one value.")
            if not (isinstance(value, Real) and math.isfinite(value)):
                raise InputError(f"{name} is fixed at {value!r}. Use a finite number.")
            if name in self.law.names and not least < value < most:
                raise InputError(
                    f"{name} is fixed at {value!r}. Use a positive number in ({least:g}, {most:g})."
                )
            if name in self.nonnegative_names and value < 0:
                raise InputError(
                    f"{name} is fixed below zero, which nonnegative forbids. Drop one of the two."
                )

    @property
    def nonnegative_names(self) -> tuple[str, ...]:
        """The parameters that must not fall below zero. A log model's ω may."""
        if not self.nonnegative:
            return ()
        recursion = self.recursion
        return recursion.names[1 if recursion.in_logs else 0 : 1 + self.p + self.q]

    @property
    def recursion(self) -> Recursion:
        return _recursion(self.model, self.p, self.q, self.exog, self.exog_form, self.presample)

    @property
    def law(self) -> Law:
        return LAWS[self.dist]

    @property
    def param_names(self) -> tuple[str, ...]:
        return self.recursion.names + self.law.names


@cache
def _recursion(model: str, p: int, q: int, exog: int, exog_form: str, presample: bool) -> Recursion:
    return RECURSIONS[model](int(p), int(q), int(exog), exog_form, presample)
