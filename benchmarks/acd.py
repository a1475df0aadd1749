"""Time `fit_acd` beside arch.

An exponential ACD(1,1) on w has the same estimates as a zero-mean GARCH(1,1) on √w. Each function
returns (work, against, our_seconds, their_seconds): the least time of a few warm runs, with
standard errors, after checking the answers.
"""

import time

import numpy as np
from arch import arch_model
from scipy import special, stats

from acddist import fit_acd

# On millions of points arch's optimiser stops at its start values for some other choices.
OMEGA, ALPHA, BETA = 0.02, 0.08, 0.90


def simulate(n, shape=1.0):
    """Durations of mean 1 with Weibull errors; shape 1 is exponential."""
    errors = np.random.default_rng(1).weibull(shape, n) / special.gamma(1 + 1 / shape)
    w, psi = [], 1.0
    for error in errors.tolist():
        w.append(psi * error)
        psi = OMEGA + ALPHA * w[-1] + BETA * psi
    return np.array(w)


def fit_ours(w, dist="exponential"):
    fit = fit_acd(w, dist=dist)
    return fit, fit.params.to_numpy(), fit.se_robust.to_numpy()


def fit_arch(root):
    fit = arch_model(root, mean="Zero", rescale=False).fit(disp="off")
    return fit, fit.params.to_numpy(), fit.std_err.to_numpy()


def timed(work, repeats):
    best = np.inf
    for _ in range(repeats):
        began = time.perf_counter()
        answer = work()
        best = min(best, time.perf_counter() - began)
    return best, answer


def side_by_side(w, dist, repeats):
    root = np.sqrt(w)
    fit_ours(w[:5000], dist)
    fit_arch(root[:5000])
    ours, (fit, _, _) = timed(lambda: fit_ours(w, dist), 5 * repeats)
    theirs, (_, their_params, their_se) = timed(lambda: fit_arch(root), repeats)
    # arch starts its recursion differently and stops earlier, hence not to the last digit.
    _, params, se = fit_ours(w)
    assert fit.status == "ok"
    assert np.all(np.abs(params - their_params) < 0.1 * se), (params, their_params)
    np.testing.assert_allclose(se, their_se, rtol=0.02)
    return fit, ours, theirs


def exponential_large():
    _, ours, theirs = side_by_side(simulate(2_350_000), "exponential", repeats=1)
    return "Exponential ACD(1,1), n = 2,350,000", "arch, GARCH(1,1) on √w", ours, theirs


def exponential_small():
    _, ours, theirs = side_by_side(simulate(9300), "exponential", repeats=10)
    return "Exponential ACD(1,1), n = 9,300", "arch, GARCH(1,1) on √w", ours, theirs


def weibull():
    shape = 1.3
    w = simulate(455_735, shape)
    fit, ours, theirs = side_by_side(w, "weibull", repeats=2)
    # arch has no Weibull errors, so this fit is also held to the truth and to SciPy's density.
    assert np.all(np.abs(fit.params - [OMEGA, ALPHA, BETA, shape]) < 4 * fit.se)
    k = fit.params["shape"]
    density = stats.weibull_min.logpdf(w, k, scale=fit.psi / special.gamma(1 + 1 / k))
    np.testing.assert_allclose(fit.loglik, density.sum(), rtol=1e-10)
    return "Weibull ACD(1,1), n = 455,735", "arch's exponential fit", ours, theirs
