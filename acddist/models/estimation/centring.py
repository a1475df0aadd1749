"""Regressors far from zero, such as a price level, which are all but collinear with ω.

Adding a constant to a regressor moves only ω, so the climb runs on centred ones and ω is moved
back.
"""

import math
from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from acddist.arrays import Floats
from acddist.models.acd.model import AcdModel
from acddist.models.acd.recursions.autoregression import Autoregression
from acddist.models.estimation.subsample import pilot_of
from acddist.models.sample import Data, Sample, Total

_FAR = 10.0  # a mean, in standard deviations; a nearer one is not worth a copy in every pass
_LARGEST_EXPONENT = 100.0  # leaves room to square ω and the derivatives by it


def centres_of(means: Floats, variances: Floats) -> Floats:
    return np.where(means**2 > _FAR**2 * variances, means, 0.0)


def can_centre(spec: AcdModel) -> bool:
    """Whether the model is the same after centring: no constraint on ω may move with it."""
    bounded = "omega" in spec.nonnegative_names and spec.exog_form != "scale"
    constrained = bounded or "omega" in dict(spec.fixed)
    return spec.exog > 0 and not constrained and isinstance(spec.recursion, Autoregression)


@dataclass(frozen=True)
class Centred:
    """`Data` with `centres` subtracted from its regressors."""

    data: Data
    centres: Floats

    @property
    def n(self) -> int:
        return self.data.n

    def total(self, func: Callable[..., Total], *args: Any) -> Total:
        return self.data.total(_on_centred, self.centres, func, *args)


def uncentred(spec: AcdModel, params: Floats, centres: Floats) -> tuple[Floats, Floats]:
    """The parameters for the regressors as given, and the Jacobian of that map."""
    first_beta, first_gamma = 1 + spec.p, 1 + spec.p + spec.q
    gammas = slice(first_gamma, first_gamma + spec.exog)
    shift = float(params[gammas] @ centres)
    if spec.exog_form == "scale" and not abs(shift) < _LARGEST_EXPONENT:
        shift = math.nan  # exp(γ′ξ) would overflow
    moved, jacobian = params.copy(), np.eye(len(params))
    if spec.exog_form == "scale" and not spec.recursion.in_logs:
        factor = math.exp(-shift)
        moved[0] *= factor
        jacobian[0, 0], jacobian[0, gammas] = factor, -moved[0] * centres
        return moved, jacobian
    # The lagged terms from which the form takes γ′ξ out again.
    first = {
        "dynamic": first_gamma,
        "static": first_beta,
        "scale": 1 if spec.recursion.is_arma else first_beta,
    }[spec.exog_form]
    kept = 1 - params[first:first_gamma].sum()
    moved[0] -= shift * kept
    jacobian[0, first:first_gamma], jacobian[0, gammas] = shift, -kept * centres
    return moved, jacobian


def recentred(data: Data, spec: AcdModel, params: Floats) -> tuple[Data, Floats]:
    """The same ψ from centred regressors, whose derivatives can be told from ω's."""
    if not can_centre(spec) or (exog := pilot_of(data).exog) is None or not exog.size:
        return data, params
    centres = centres_of(exog.mean(axis=1), exog.var(axis=1))
    moved = uncentred(spec, params, -centres)[0]
    if not (centres.any() and np.isfinite(moved).all()):
        return data, params
    return Centred(data, centres), moved


def centred(sample: Sample, centres: Floats) -> Sample:
    return sample if sample.exog is None else replace(sample, exog=sample.exog - centres[:, None])


def _on_centred(sample: Sample, centres: Floats, func: Callable[..., Total], *args: Any) -> Total:
    return func(centred(sample, centres), *args)
