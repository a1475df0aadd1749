"""Whether a linear ACD has a finite mean: its tail index, and the test of an integrated ACD.

P(w > x) falls like x^−κ, where E (αε + β)^κ = 1 (Cavaliere et al. 2024). So κ = 1 where α + β = 1,
and there the usual z is still standard normal (Cavaliere et al. 2025). Both need the exponential
fit: under a wrong law, ω and α take up the residuals' mean, and α + β is off.
"""

import math
from dataclasses import dataclass, replace

import numpy as np
from scipy.special import logsumexp

from acddist.arrays import Floats
from acddist.kernels.products import products_of
from acddist.models.acd.model import AcdModel
from acddist.models.diagnostics.cells import EDGES, cell_counts
from acddist.models.diagnostics.near_one import Tail
from acddist.models.diagnostics.outcome import two_sided
from acddist.models.diagnostics.regression import orthonormal
from acddist.models.diagnostics.stretches import Stretch, add_up
from acddist.models.estimation.estimate import Estimate, estimate
from acddist.models.protocol import Model
from acddist.models.sample import Data, Sample

_RANGE = (1e-6, 1e6)  # of κ
_BISECTIONS = 24
_SETTLED = 1e-3  # a Newton step, as a share of κ; the error left is about its square
_MOST_PASSES = 8


def exponential_model(model: Model) -> Model | None:
    """The same recursion with exponential errors; None unless it is the linear one."""
    if not (isinstance(model, AcdModel) and model.name == "linear"):
        return None
    fixed = tuple(pair for pair in model.fixed if pair[0] not in model.law.names)
    return replace(model, fixed=fixed, dist="exponential")


def persistence_error(fit: Estimate) -> float:
    """The robust one."""
    gradient = fit.model.persistence_gradient(fit.params)
    return float(np.sqrt(abs(gradient @ fit.cov_robust @ gradient)))


def tail_of(data: Data, fit: Estimate) -> Tail:
    """For a fit with any law."""
    if (model := exponential_model(fit.model)) is None:
        return Tail("not_linear")
    if model != fit.model:
        (fit,) = estimate(data, [model])
    return exponential_tail(data, fit, persistence_error(fit))


def exponential_tail(data: Data, fit: Estimate, error: float) -> Tail:
    """`error` is that of the fit's persistence."""
    model = fit.model
    if fit.failed:
        return Tail(fit.status)
    persistence = model.persistence(fit.params)
    tail = Tail("fixed", persistence)
    if not error > 0:
        return tail
    test = two_sided("integrated", (persistence - 1) / error)
    tail = tail._replace(statistic=test.statistic, pvalue=test.pvalue)
    if model.p > 1 or model.q > 1:
        return tail._replace(status="higher_order")
    if model.exog and model.options.get("exog_form") != "scale":
        return tail._replace(status="regressors")
    omega, alpha, beta = [*fit.params[: 2 + model.q].tolist(), 0.0][:3]
    if not (omega > 0 and alpha > 0 and beta >= 0):
        return tail._replace(status="negative_coefficient")
    index, se = _tail_index(data, fit, alpha, beta)
    if not index > 0:
        return tail._replace(status="explosive")
    return tail._replace(status="ok", tail_index=index, se_tail_index=se)


def _tail_index(data: Data, fit: Estimate, alpha: float, beta: float) -> tuple[float, float]:
    """Counts of the residuals give a rough κ, and Newton's method on exact sums finishes it."""
    counts = data.total(_residual_counts, fit)
    seen = np.flatnonzero(counts)
    logs = np.log(alpha * (EDGES[seen] + EDGES[seen + 1]) / 2 + beta)
    if logs.max() <= 0:
        return math.inf, math.nan
    (low, high), shares = _RANGE, np.log(counts[seen] / counts.sum())
    for _ in range(_BISECTIONS):
        index = math.sqrt(low * high)
        low, high = (low, index) if logsumexp(index * logs + shares) > 0 else (index, high)
    for _ in range(_MOST_PASSES):
        moments = _PowerMoments(alpha, beta, index)
        step, se = moments.step_and_error(add_up(data, fit, [moments])[moments], fit)
        index += step
        if not abs(step) > _SETTLED * index > 0:
            break
    return index, se


def _residual_counts(sample: Sample, fit: Estimate) -> Floats:
    return cell_counts(fit.model.residuals(sample, fit.params))


@dataclass(frozen=True)
class _PowerMoments:
    """The sums behind g(κ, θ) = mean Aᵏ − 1, with A = αε + β, and behind the error of its root."""

    alpha: float
    beta: float
    index: float
    lags = 0

    def sums(self, stretch: Stretch) -> Floats:
        """Products of 1, Aᵏ ln A, ∂Aᵏ/∂β, ∂Aᵏ/∂α, the slopes, Aᵏ − 1 and the scores."""
        errors, slopes = stretch.residuals, stretch.slopes
        factors = self.alpha * errors + self.beta
        logs = np.log(factors)
        powers = np.exp(self.index * logs)
        by_beta = self.index * powers / factors
        rows = [np.ones(len(errors)), powers * logs, by_beta, by_beta * errors]
        return products_of(np.vstack([*rows, slopes, powers - 1, slopes * (errors - 1)]))

    def step_and_error(self, sums: Floats, fit: Estimate) -> tuple[float, float]:
        """The error counts the noise in the mean and that in θ, by the delta method."""
        k = int(fit.free.sum())
        slopes, influences = slice(4, 4 + k), slice(4 + k, None)
        n, by_index, by_beta, by_alpha = sums[0, :4]
        direct = {"alpha1": by_alpha, "beta1": by_beta}
        by_theta = np.array([direct.get(name, 0.0) for name in fit.model.param_names])[fit.free]
        by_theta -= self.alpha * sums[3, slopes]  # θ also moves the residuals
        basis, _ = orthonormal(sums[slopes, slopes])
        weights = np.append(1.0, basis.T @ (basis @ by_theta))
        error = math.sqrt(weights @ sums[influences, influences] @ weights) / abs(by_index)
        # ln(1 + g) / κ rises with κ and, unlike g, has no second root at 0.
        gap = sums[0, 4 + k] / n
        level = math.log1p(gap)
        return float(-level / (by_index / n / (1 + gap) - level / self.index)), float(error)
