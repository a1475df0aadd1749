"""The linear ACD model in plain Python and SciPy, sharing nothing with the kernels."""

from itertools import pairwise

import numpy as np
from scipy import special, stats

from acddist.models.sample import Sample


def error_law(dist, shape=None):
    if dist == "weibull":
        return stats.weibull_min(shape, scale=1 / special.gamma(1 + 1 / shape))
    return stats.gamma(shape, scale=1 / shape) if dist == "gamma" else stats.expon()


def split(spec, params):
    params, k = list(map(float, params)), 1 + spec.p + spec.q
    return params[0], params[1 : 1 + spec.p], params[1 + spec.p : k], params[k:]


def next_mean(omega, alpha, beta, w, psi, i):
    of_w = sum(a * w[i - lag] for lag, a in enumerate(alpha, 1))
    return omega + of_w + sum(b * psi[i - lag] for lag, b in enumerate(beta, 1))


def conditional_means(sample, spec, params):
    omega, alpha, beta, _ = split(spec, params)
    w, psi = sample.w.tolist(), []
    for (first, end), start in zip(pairwise(sample.bounds), sample.starts, strict=True):
        for i in range(first, end):
            early = i - first < max(spec.p, spec.q)
            psi.append(start if early else next_mean(omega, alpha, beta, w, psi, i))
    return np.array(psi)


def log_densities(sample, spec, params):
    psi = conditional_means(sample, spec, params)
    return error_law(spec.dist, *split(spec, params)[3]).logpdf(sample.w / psi) - np.log(psi)


def simulate(spec, params, n, seed=0):
    omega, alpha, beta, shape = split(spec, params)
    errors = error_law(spec.dist, *shape).rvs(n, random_state=np.random.default_rng(seed))
    w, psi = [], []
    for i, error in enumerate(errors.tolist()):
        early = i < max(spec.p, spec.q)
        psi.append(1.0 if early else next_mean(omega, alpha, beta, w, psi, i))
        w.append(psi[i] * error)
    return np.array(w)


def sample_of(w, cuts=()):
    bounds = np.array([0, *cuts, len(w)], dtype=np.int64)
    return Sample(w, bounds, 1 + 0.2 * np.sin(np.arange(len(bounds) - 1)))
