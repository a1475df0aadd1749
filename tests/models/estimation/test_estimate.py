import pickle
from functools import reduce
from operator import add

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import optimize

from acddist.models.acd.model import AcdModel
from acddist.models.estimation.estimate import estimate
from acddist.models.estimation.search import Restart
from acddist.models.sample import Sample
from acddist.models.summary import EXPLANATIONS
from tests.models import twin

DISTS = ["exponential", "weibull", "gamma"]
SIX = [AcdModel("linear", p, 1, dist) for p in (1, 2) for dist in DISTS]
HARDER = [AcdModel(dist="gengamma"), AcdModel(dist="burr"), AcdModel(p=2, nonnegative=True)]


class Parts:
    """A sample split between days, whose work goes through pickle as it does on a cluster."""

    def __init__(self, sample, days):
        self.n, self.passes, self.parts = sample.n, 0, []
        for day in range(0, len(sample.starts), days):
            bounds = sample.bounds[day : day + days + 1]
            rows, starts = slice(bounds[0], bounds[-1]), sample.starts[day : day + days]
            exog = None if sample.exog is None else sample.exog[:, rows]
            self.parts.append(Sample(sample.w[rows], bounds - bounds[0], starts, exog))

    def total(self, func, *args):
        self.passes += 1
        func, args = pickle.loads(pickle.dumps((func, args)))
        return reduce(add, (func(part, *args) for part in self.parts))


class Counted(Sample):
    """A sample in memory that counts the passes over it."""

    passes = 0

    def total(self, func, *args):
        vars(self)["passes"] = self.passes + 1
        return func(self, *args)


def with_pilot(monkeypatch, n):
    """Data of over twice `n` durations then stay in their parts."""
    monkeypatch.setattr("acddist.models.estimation.subsample.PILOT", n)


@pytest.fixture(scope="module")
def long():
    return twin.simulate(AcdModel(p=2, dist="gamma"), [0.03, 0.15, -0.08, 0.9, 2.0], 150_000)


@pytest.mark.parametrize(
    ("dist", "shape"), [("exponential", []), ("weibull", [0.7]), ("gamma", [3.0])]
)
@pytest.mark.parametrize(
    ("order", "truth"),
    [
        ((1, 1), [0.05, 0.1, 0.85]),
        ((2, 1), [0.03, 0.15, -0.08, 0.9]),
        ((1, 2), [0.05, 0.15, 0.3, 0.5]),
        ((2, 2), [0.002, 0.15, -0.14, 1.5, -0.512]),
        ((2, 0), [0.6, 0.3, 0.1]),
    ],
)
def test_simulated_parameters_are_recovered(order, truth, dist, shape):
    spec = AcdModel("linear", *order, dist)
    (fit,) = estimate(twin.sample_of(twin.simulate(spec, truth + shape, 30_000)), [spec])
    assert fit.status == "ok"
    assert np.all(np.abs(fit.params - (truth + shape)) < 4 * fit.se)
    assert np.all(fit.se < 0.1)
    np.testing.assert_allclose(fit.se_robust, fit.se, rtol=0.2)


@pytest.mark.parametrize("dist", ["weibull", "gamma"])
def test_scipy_finds_the_same_maximum(dist):
    spec, truth = AcdModel(dist=dist), [0.1, 0.2, 0.7, 1.5]
    sample = twin.sample_of(twin.simulate(spec, truth, 500), [200])
    (fit,) = estimate(sample, [spec])
    found = optimize.minimize(
        lambda at: -twin.log_densities(sample, spec, at).sum(),
        truth,
        method="Nelder-Mead",
        options={"xatol": 1e-6},
    )
    np.testing.assert_allclose(fit.params, found.x, atol=1e-5)
    assert fit.loglik == pytest.approx(-found.fun, abs=1e-7)
    assert fit.aic == pytest.approx(2 * found.fun + 8)
    assert fit.bic == pytest.approx(2 * found.fun + 4 * np.log(500))


@pytest.mark.parametrize(("n", "days"), [(6000, 1), (150_000, 1), (150_000, 7)])
def test_split_data_give_the_same_fit(long, n, days, monkeypatch):
    with_pilot(monkeypatch, 60_000)
    sample = twin.sample_of(long[:n], [5, *range(n // 20, n, n // 20)])
    pairs = zip(estimate(sample, SIX), estimate(Parts(sample, days), SIX), strict=True)
    for whole, split in pairs:
        assert whole.status == split.status == "ok"
        np.testing.assert_allclose(split.params, whole.params, rtol=0, atol=1e-9)
        np.testing.assert_allclose(split.se, whole.se, rtol=1e-5)
        np.testing.assert_allclose(split.se_robust, whole.se_robust, rtol=1e-5)
        assert split.loglik == pytest.approx(whole.loglik, abs=1e-7)


def test_a_restart_saves_passes_and_a_bad_one_does_no_harm(long):
    def fitted(n, restart):
        sample = twin.sample_of(long[:n])
        data = Counted(sample.w, sample.bounds, sample.starts)
        return [fit.params for fit in estimate(data, SIX, restart)], data.passes

    fitted(20_000, first := Restart())
    fresh, passes = fitted(20_200, None)
    restarted, fewer = fitted(20_200, Restart(first.found))
    np.testing.assert_allclose(np.concatenate(restarted), np.concatenate(fresh), atol=1e-8)
    assert fewer < passes
    infeasible = {model: [[-1.0, *ends[0][1:]]] for model, ends in first.found.items()}
    fallen_back, _ = fitted(20_200, Restart(infeasible))
    np.testing.assert_array_equal(np.concatenate(fallen_back), np.concatenate(fresh))


def test_a_pilot_keeps_the_passes_few(long, monkeypatch):
    with_pilot(monkeypatch, 60_000)
    data = Parts(twin.sample_of(long, range(30_000, 150_000, 30_000)), 1)
    assert all(fit.status == "ok" for fit in estimate(data, SIX))
    assert data.passes <= 4 * len(SIX)


@pytest.mark.parametrize("seed", range(4))
def test_a_long_right_tail_does_not_slow_the_weibull_fit(seed):
    noise = np.random.default_rng(seed).normal(0, 0.45, 2001)
    w = np.exp(noise[1:] + 0.4 * noise[:-1])
    data = Counted(**vars(twin.sample_of(w / w.mean())))
    (fit,) = estimate(data, [AcdModel(p=2, dist="weibull")])
    assert fit.status == "ok"
    assert data.passes <= 70


def test_only_gamma_and_exponential_fits_of_one_order_share_psi(long):
    fits = estimate(twin.sample_of(long[:2000]), SIX)
    shared = [(a, b) for a in range(6) for b in range(a) if fits[a].shares_residuals(fits[b])]
    assert shared == [(2, 0), (5, 3)]


def test_a_fit_does_not_depend_on_the_other_models_asked_for(long):
    sample = twin.sample_of(long[:2000])
    for together in estimate(sample, SIX):
        (alone,) = estimate(sample, [together.model])
        np.testing.assert_array_equal(alone.params, together.params)


@pytest.mark.parametrize("seed", range(8))
def test_no_point_of_a_grid_beats_a_fit_with_weak_dynamics(seed):
    sample = twin.sample_of(twin.simulate(AcdModel(), [0.5, 0.08, 0.42], 1000, seed))
    (fit,) = estimate(sample, [AcdModel()])
    for beta in np.linspace(-0.9, 0.9, 19):
        for alpha in np.linspace(0.01, min(0.2, 0.99 - beta), 10):
            psi = AcdModel().conditional_means(sample, [1 - alpha - beta, alpha, beta])
            assert psi.min() <= 0 or fit.loglik >= -(np.log(psi) + sample.w / psi).sum()


@pytest.mark.parametrize(
    ("w", "cuts", "status"),
    [
        (np.empty(0), [], "too_few"),
        (np.ones(1), [], "too_few"),
        (np.linspace(0.5, 1.5, 10), [], "too_few"),
        (np.linspace(0.5, 1.5, 300), range(1, 300), "too_few"),
        (np.ones(300), [], "constant"),
        (np.diff(np.arange(301) * 0.1) * 10, [100], "constant"),
    ],
)
def test_unfit_data_get_a_status_and_no_numbers(w, cuts, status):
    for fit in estimate(twin.sample_of(w, cuts), SIX):
        assert (fit.status, fit.n) == (status, len(w))
        assert np.isnan([*fit.params, *fit.se, *fit.se_robust, fit.loglik, fit.aic, fit.bic]).all()


def test_an_explosive_series_is_nonstationary():
    w = twin.simulate(AcdModel(dist="gamma"), [0.01, 0.3, 0.72, 20], 400)
    (fit,) = estimate(Sample(w / w.mean(), np.array([0, 400]), w[:1] / w.mean()), [AcdModel()])
    assert fit.status == "nonstationary"
    assert fit.params[1:].sum() == pytest.approx(1.02, abs=0.03)


def test_independent_durations_often_reach_the_boundary():
    samples = [twin.sample_of(np.random.default_rng(seed).gamma(2, 0.5, 40)) for seed in range(40)]
    assert {"ok", "boundary"} <= {estimate(sample, [AcdModel()])[0].status for sample in samples}


AWKWARD = [
    lambda rng, n: rng.exponential(size=n),
    lambda rng, n: rng.lognormal(0, 15, n),
    lambda rng, n: rng.pareto(0.3, n) + 1e-9,
    lambda rng, n: rng.integers(1, 3, n).astype(float),
    lambda rng, n: 1 + 1e-7 * rng.normal(size=n),
    lambda rng, n: np.where(np.arange(n) == rng.integers(n), 1e6, 1.0),
    lambda rng, n: np.where(np.arange(n) == n - 1, 2.0, 1.0),
    lambda rng, n: 1.0 + np.arange(n) % 2,
    lambda rng, n: 1.0 + np.arange(n),
    lambda rng, n: 1.05 ** np.arange(n),
]


@pytest.mark.slow
@pytest.mark.parametrize("draw", AWKWARD)
@settings(max_examples=6)
@given(n=st.integers(30, 300), seed=st.integers(0, 1000))
def test_awkward_data_give_sound_numbers_or_none(draw, n, seed):
    w = draw(np.random.default_rng(seed), n)
    for fit in estimate(Sample(w / w.mean(), np.array([0, n]), np.ones(1)), SIX + HARDER):
        assert fit.status in EXPLANATIONS
        numbers = [*fit.params, *fit.se, *fit.se_robust, fit.loglik]
        sound = fit.status in ("ok", "nonstationary", *fit.asked.law.limits)
        assert np.isfinite(numbers).all() if sound else np.isnan(numbers).all()
