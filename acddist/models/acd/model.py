"""Any recursion joined to any law: the `Model` that has fused kernels and closed forms."""

import math
from collections.abc import Callable, Iterator
from dataclasses import dataclass, fields
from functools import cache, cached_property, partial
from numbers import Integral
from typing import Any

import numpy as np

from acddist.arrays import Floats
from acddist.errors import InputError, check_choice
from acddist.models.acd import fused, likelihood, moments, paths
from acddist.models.acd.moments import Process
from acddist.models.acd.recursions.base import FORMS, MOST_LAGS, Recursion
from acddist.models.acd.starts import AcdStarts
from acddist.models.estimation.newton import OptimizerResult
from acddist.models.estimation.search import Search, Start
from acddist.models.protocol import Model, Parameter, halving
from acddist.models.registry import LAWS, MODELS
from acddist.models.sample import Sample

_LARGEST_EXPONENT = 100.0  # of γ′ξ; it leaves room to square ω and the derivatives by it


@dataclass(frozen=True)
class AcdModel(Model):
    """w = ψ ε, with p lags of w and q of ψ."""

    name: str = "linear"
    p: int = 1
    q: int = 1
    dist: str = "exponential"
    exog: int = 0  # how many regressors
    exog_form: str = "dynamic"
    nonnegative: bool = False
    presample: bool = True  # False is ACDm's start of the day
    recursion_options: tuple[tuple[str, Any], ...] = ()

    forecast_paths = 20_000

    def __post_init__(self) -> None:
        check_choice("model", self.name, MODELS)
        check_choice("dist", self.dist, LAWS)
        check_choice("exog_form", self.exog_form, FORMS)
        whole = isinstance(self.p, Integral) and isinstance(self.q, Integral)
        if not (whole and self.p >= 1 and self.q >= 0):
            raise InputError(
                f"The order ({self.p!r}, {self.q!r}) is not valid. Use whole numbers p ≥ 1, q ≥ 0."
            )
        if max(self.p, self.q) > MOST_LAGS:
            raise InputError(
                f"The order ({self.p}, {self.q}) is too high. Use at most {MOST_LAGS} lags."
            )
        if self.exog and self.exog_form not in (forms := self.recursion.forms):
            raise InputError(
                f"The model {self.name!r} takes no exog_form {self.exog_form!r}. "
                f"Use {' or '.join(forms)}."
            )
        _ = self.recursion  # which checks its options
        super().__post_init__()

    @property
    def form(self) -> tuple[int, int, int, str, bool]:
        """The fields that every recursion has."""
        return int(self.p), int(self.q), self.exog, self.exog_form, self.presample

    @cached_property
    def recursion(self) -> Recursion:
        return _recursion(self.name, self.form, self.recursion_options)

    @cached_property
    def parameters(self) -> tuple[Parameter, ...]:
        recursion = self.recursion
        bounded = {extra.name: extra for extra in recursion.extras}
        if self.nonnegative:
            bounded |= {name: Parameter(name, 0.0, closed=True) for name in recursion.signed}
        own = (bounded.get(name, Parameter(name)) for name in recursion.names)
        return (*own, *(Parameter(name, *self.law.range_of(name)) for name in self.law.names))

    @property
    def options(self) -> dict[str, Any]:
        options = super().options
        defaults = {each.name: each.default for each in fields(self.recursion)}
        own = options.pop("recursion_options", ())
        return options | {key: value for key, value in own if value != defaults[key]}

    def starts(self, pilot: Sample) -> list[list[float]]:
        return list(AcdStarts(Search(pilot, pilot), self).completed([]))

    def local_maxima(self, search: Search) -> list[OptimizerResult]:
        return AcdStarts(search, self).local_maxima()

    @property
    def parents(self) -> list["AcdModel"]:
        """Models of other recursions whose fits give this one its start values."""
        return [self.with_recursion(name) for name in self.recursion.parents]

    def starts_from(self, parent: "AcdModel", params: Start) -> Iterator[Start]:
        """ω, the α and the β go by position, since a recursion may name them as it likes."""
        named = {extra.name: start for extra, start in self.recursion.extras.items()}
        named |= dict(zip(parent.param_names, params, strict=True))
        named |= dict(zip(self.param_names, params[: 1 + self.p + self.q], strict=False))
        yield [named[name] for name in self.param_names]

    def with_recursion(self, name: str, **options: Any) -> "AcdModel":
        """At the same order, with the same regressors and law."""
        p, q, exog, form, presample = self.form
        law = tuple(pair for pair in self.fixed if pair[0] in self.law.names)
        own = tuple(sorted(pair for pair in options.items() if pair[1] is not None))
        return AcdModel(
            name, p, q, self.dist, exog, form, self.nonnegative, presample, own, fixed=law
        )

    def conditional_means(self, sample: Sample, params: Floats) -> Floats:
        return likelihood.conditional_means(sample, self.recursion, params)

    def residuals(self, sample: Sample, params: Floats) -> Floats:
        psi = self.conditional_means(sample, params)
        return np.divide(sample.w, psi, out=psi)

    @np.errstate(all="ignore")
    def loglik_terms(self, sample: Sample, params: Floats) -> Floats:
        psi = self.conditional_means(sample, params)
        return self.law.logpdf(sample.w / psi, self.law_params(params)) - np.log(psi)

    def evaluate(self, sample: Sample, params: Floats) -> Floats:
        return self._evaluate(sample, params)

    @cached_property
    def _evaluate(self) -> Callable[[Sample, Floats], Floats]:
        way = fused.evaluate if fused.serves(self.recursion, self.law) else likelihood.evaluate
        return partial(way, self.recursion, self.law)

    def refusal(self, params: list[float]) -> str | None:
        recursion, law = self.recursion, self.law
        k, extras = len(recursion.names), 1 + self.p + self.q
        for at in range(extras, k - self.exog):
            if not self.parameters[at].admits(params[at]):
                return "boundary"
        if not recursion.admits(params[:k]):
            return "boundary"
        return None if law.admits(params[k:]) else law.edge(params[k:])

    @property
    def smooth(self) -> bool:
        return self.recursion.is_arma or self.recursion.program.smooth

    @property
    def dynamics(self) -> Recursion:
        return self.recursion

    @property
    def given(self) -> int:
        return self.recursion.given

    def rescale(self, params: Floats, scale: float) -> Floats | None:
        return self.recursion.rescale(params, scale)

    def rescale_jacobian(self, scale: float) -> Floats | None:
        factors = self.rescale(np.ones(len(self.parameters)), scale)
        return None if factors is None or self.recursion.in_logs else np.diag(factors)

    def uncentred(self, params: Floats, centres: Floats) -> Floats | None:
        k, omega = len(self.recursion.names), self.parameters[0]
        if "omega" in dict(self.fixed) or type(self.recursion).step is not Recursion.step:
            return None
        shift = float(params[k - self.exog : k] @ centres)
        if self.exog_form == "scale":  # the factor exp(γ′ξ) acts as a change of units
            factor = math.exp(-shift) if abs(shift) < _LARGEST_EXPONENT else math.nan
            return self.rescale(params, factor)
        passed_on = sum(self.recursion.split(params.tolist())[1]) * (self.exog_form == "static")
        return None if omega.closed else np.append(params[0] - shift * (1 - passed_on), params[1:])

    def persistence(self, params: Floats) -> float:
        return self.recursion.persistence(params[: len(self.recursion.names)].tolist())

    def persistence_gradient(self, params: Floats) -> Floats:
        return (
            self._unit_persistences
            if self.recursion.closed_forms
            else super().persistence_gradient(params)
        )

    @cached_property
    def _unit_persistences(self) -> Floats:
        """Its gradient, where persistence is a sum of coefficients."""
        return np.array([self.persistence(unit) for unit in np.eye(len(self.parameters))])

    def half_life(self, params: Floats) -> float:
        """That of the slowest root, which at one lag is the persistence."""
        slopes = self.recursion.autoregression(params[: len(self.recursion.names)].tolist())
        roots = slopes if len(slopes) == 1 else np.roots([1.0, *np.negative(slopes)])
        return halving(float(np.abs(roots).max()))

    def stationary(self, params: Floats) -> bool:
        return self._process(params).stationary

    def mean(self, params: Floats) -> float:
        known = self.recursion.closed_forms
        return moments.mean(self._process(params)) if known else super().mean(params)

    def variance(self, params: Floats) -> float:
        known = self.recursion.closed_forms
        return moments.variance(self._process(params)) if known else super().variance(params)

    def autocorrelations(self, params: Floats, lags: int) -> Floats:
        if not self.recursion.closed_forms:
            return super().autocorrelations(params, lags)
        return moments.autocorrelations(self._process(params), lags)

    def simulate(
        self, params: Floats, n: int, rng: np.random.Generator, past: Sample | None
    ) -> Floats:
        if past is None:
            return self.draw(params, n, None, rng, 0)
        return self.paths(past, params, (1, n), None, rng)[0]  # type: ignore[no-any-return]

    def draw(
        self,
        params: Floats,
        n: int,
        exog: Floats | None,
        rng: np.random.Generator,
        burn: int | None,
    ) -> Floats:
        if not self.law.admits(shapes := self.law_params(params)):
            given = ", ".join(f"{k}={v:g}" for k, v in zip(self.law.names, shapes, strict=True))
            raise InputError(
                f"No {self.dist} law of mean 1 has {given}. "
                "Use positive values that leave it a mean."
            )
        return paths.draw(self._process(params), n, exog, rng, burn)

    def paths(
        self,
        sample: Sample,
        params: Floats,
        shape: tuple[int, int],
        exog: Floats | None,
        rng: np.random.Generator,
    ) -> Floats:
        errors = self.law.draw(rng, shape, self.law_params(params))
        errors *= paths.continued(self._process(params), sample, errors, exog)
        return errors

    def forecast(self, sample: Sample, params: Floats, h: int, exog: Floats | None) -> Floats:
        return paths.means(self._process(params), sample, h, exog, self.forecast_paths)

    def next_scale(self, sample: Sample, params: Floats, exog: Floats | None) -> float:
        return float(self.forecast(sample, params, 1, None if exog is None else exog[:, :1])[0])

    def _process(self, params: Floats) -> Process:
        return Process(self.recursion, self.law, params)

    def _outside(self, bounds: Parameter, value: float) -> str:
        if not (self.nonnegative and bounds.closed and value < 0):
            return super()._outside(bounds, value)
        return f"{bounds.name} is fixed below zero, which nonnegative forbids. Drop one of the two."


@cache
def _recursion(
    name: str, form: tuple[int, int, int, str, bool], options: tuple[tuple[str, Any], ...]
) -> Recursion:
    return MODELS[name].load()(*form, **dict(options))  # type: ignore[no-any-return]
