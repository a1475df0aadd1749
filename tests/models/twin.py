"""ACD models in plain Python and SciPy, sharing nothing with the kernels."""

import math
from itertools import pairwise

import numpy as np
from scipy import special, stats

from acddist.models import registry
from acddist.models.laws.base import law_named
from acddist.models.sample import Sample

# Each recursion's scale for ψ, the way back from it, and the term that an α multiplies.
EQUATIONS = {
    "linear": (float, float, lambda w, psi: w),
    "log1": (math.log, math.exp, lambda w, psi: math.log(w)),
    "log2": (math.log, math.exp, lambda w, psi: w / psi),
}
RECURSIONS = list(EQUATIONS)
LAWS = {dist: law_named(dist) for dist in registry.LAWS}


def error_law(dist, shape=None, second=None):
    if dist == "weibull":
        return stats.weibull_min(shape, scale=1 / special.gamma(1 + 1 / shape))
    if dist == "gengamma":
        return stats.gengamma(shape, second, scale=1 / stats.gengamma.mean(shape, second))
    if dist == "lognormal":
        return stats.lognorm(shape, scale=math.exp(-shape * shape / 2))
    if dist == "burr":
        return stats.burr12(shape, 1 / second, scale=1 / stats.burr12.mean(shape, 1 / second))
    return stats.gamma(shape, scale=1 / shape) if dist == "gamma" else stats.expon()


def split(spec, params):
    """ω, the α, the β, and the law's parameters."""
    params, k = list(map(float, params)), 1 + spec.p + spec.q
    return params[0], params[1 : 1 + spec.p], params[1 + spec.p : k], params[k + spec.exog :]


def rule(spec, params, exog, n):
    """Return the function that gives ψᵢ from the lists of w and ψ before it."""
    omega, alpha, beta, _ = split(spec, params)
    link, back, news = EQUATIONS[spec.name]
    gamma = np.array(params[1 + spec.p + spec.q :][: spec.exog])
    effect = (gamma @ exog).tolist() if spec.exog else [0.0] * n
    none = [0.0] * n
    s = effect if spec.exog_form == "static" else none
    h = np.exp(effect if spec.exog_form == "scale" else none).tolist()

    def next_mean(w, psi, i):
        x = omega + (0.0 if spec.exog_form == "scale" else effect[i])
        for j, a in enumerate(alpha, 1):
            x += a * news(w[i - j] / h[i - j], psi[i - j] / h[i - j])
        for j, b in enumerate(beta, 1):
            x += b * (link(psi[i - j] / h[i - j]) - s[i - j])
        return h[i] * back(x)

    return next_mean


def conditional_means(sample, spec, params):
    lags, means = max(spec.p, spec.q), []
    before = lags - 1 if spec.presample else 0
    for (first, end), start in zip(pairwise(sample.bounds.tolist()), sample.starts, strict=True):
        if first == end:
            continue
        w, psi = [float(start)] * before + sample.w[first:end].tolist(), []
        exog = sample.exog[:, [first] * before + list(range(first, end))] if spec.exog else None
        next_mean = rule(spec, params, exog, len(w))
        for i in range(len(w)):
            psi.append(float(start) if i < lags else next_mean(w, psi, i))
        means += psi[before:]
    return np.array(means)


def log_densities(sample, spec, params, psi=None):
    psi = conditional_means(sample, spec, params) if psi is None else psi
    return error_law(spec.dist, *split(spec, params)[3]).logpdf(sample.w / psi) - np.log(psi)


def simulate(spec, params, n, seed=0, exog=None):
    law = error_law(spec.dist, *split(spec, params)[3])
    errors = law.rvs(n, random_state=np.random.default_rng(seed))
    next_mean, w, psi = rule(spec, params, exog, n), [], []
    for i, error in enumerate(errors.tolist()):
        psi.append(1.0 if i < max(spec.p, spec.q) else next_mean(w, psi, i))
        w.append(psi[i] * error)
    return np.array(w)


def sample_of(w, cuts=(), exog=None):
    bounds = np.array([0, *cuts, len(w)], dtype=np.int64)
    return Sample(w, bounds, 1 + 0.2 * np.sin(np.arange(len(bounds) - 1)), exog)
