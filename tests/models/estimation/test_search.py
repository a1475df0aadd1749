"""The fit is the highest maximum, whatever the order of the days and however they are split."""

import numpy as np
import pandas as pd
import pytest
from scipy import optimize, signal, special, stats

from acddist import fit_acd, simulate_acd
from acddist.models.acd.model import AcdModel
from acddist.models.estimation.estimate import estimate
from acddist.models.estimation.subsample import thinned
from acddist.models.sample import Sample
from tests.models.estimation.test_estimate import Parts


def two_regimes(seed, n, long_days=5, long=(0.02, 0.979), short=(0.2, 0.0)):
    """Twenty days, a row each."""
    rng, days = np.random.default_rng(seed), []
    for alpha, beta in [long] * long_days + [short] * (20 - long_days):
        params = {"omega": 1 - alpha - beta, "alpha1": alpha, "beta1": beta}
        days.append(simulate_acd(params, n, seed=rng))
    return np.array(days)


def scipy_maxima(days):
    """The log-likelihoods at which L-BFGS-B ends, from short to long memory."""
    mean, w = days.mean(), days / days.mean()

    def loss(x):
        level, share, beta = x
        drive = (1 - beta) * (level + share * np.roll(w, 1, axis=1))
        drive[:, 0] = 1.0
        psi = signal.lfilter([1.0], [1.0, -beta], drive)
        return np.sum(np.log(psi) + w / psi) - w.size

    bounds = [(1e-4, 2), (0, 1.2), (0, 0.9999)]
    ends = [
        optimize.minimize(
            loss, [1 - share, share, beta], method="L-BFGS-B", bounds=bounds, tol=1e-11
        )
        for share, beta in [(0.2, 0.2), (0.4, 0.7), (0.7, 0.95), (0.9, 0.99)]
    ]
    return np.array([-end.fun - w.size * (1 + np.log(mean)) for end in ends])


def fitted(days, **options):
    return fit_acd(days.ravel(), days=np.arange(days.size) // days.shape[1], **options)


def as_sample(days):
    return Sample(days.ravel(), days.shape[1] * np.arange(len(days) + 1), np.ones(len(days)))


@pytest.mark.parametrize(
    ("seed", "n", "long_days"), [(4, 2000, 5), (13, 2000, 6), (4, 6000, 3), (5, 6000, 5)]
)
def test_the_higher_of_two_maxima_is_found_in_either_order_of_days(seed, n, long_days):
    """In each of these, the first start value leads to the lower one."""
    days = two_regimes(seed, n, long_days)
    maxima = scipy_maxima(days)
    assert np.ptp(maxima) > 1
    for ordered in (days, days[::-1]):
        assert fitted(ordered).loglik == pytest.approx(maxima.max(), abs=0.01)


@pytest.mark.slow
@pytest.mark.parametrize("n", [20_000, 45_000])
def test_neither_order_nor_split_changes_a_fit(n):
    days = two_regimes(1, n, long=(0.02, 0.978), short=(0.15, 0.3))
    specs = [AcdModel(), AcdModel(dist="weibull"), AcdModel(p=2), AcdModel("log1")]
    whole = estimate(as_sample(days), specs)
    for other in (Parts(as_sample(days), 3), Parts(as_sample(days[::-1]), 7)):
        for fit, again in zip(whole, estimate(other, specs), strict=True):
            np.testing.assert_allclose(again.params, fit.params, atol=1e-7)
    assert min(whole[1].loglik, whole[2].loglik) >= whole[0].loglik


@pytest.mark.parametrize("n", [300, 9000])
def test_a_subsample_takes_from_the_first_days_and_the_last_alike(n):
    days = np.random.default_rng(0).uniform(size=(900_000 // n, n))
    days += np.arange(len(days))[:, None] * 4 // len(days)
    small = thinned(Parts(as_sample(days), 7), 400_000)
    np.testing.assert_allclose(np.bincount(small.w.astype(int)), 100_000, rtol=0.1)
    assert np.array_equal(np.sort(small.w), np.sort(thinned(as_sample(days[::-1]), 400_000).w))


@pytest.mark.parametrize("seed", range(3))
def test_one_short_day_repeated_has_that_days_fit(seed):
    day = simulate_acd({"omega": 0.1, "alpha1": 0.15, "beta1": 0.75}, 1000, seed=seed)
    days = np.tile(day, (900, 1))
    assert thinned(as_sample(days), 400_000).n >= 200_000
    np.testing.assert_allclose(fitted(days).params, fit_acd(day).params, rtol=1e-6)


def test_one_odd_start_of_a_day_does_not_move_the_second_lag():
    truth = {"omega": 0.01, "alpha1": 0.45, "alpha2": -0.38, "beta1": 0.92}
    rng, days = np.random.default_rng(0), np.empty((5, 20_000))
    for day in days:
        before = psi = last = 1.0
        for i, error in enumerate(rng.exponential(size=len(day)).tolist()):
            before, last = last, psi * error
            day[i], psi = last, 0.01 + 0.45 * last - 0.38 * before + 0.92 * psi
    days[2, :2] = np.array([8, 0.01]) * days.mean()
    fit = fitted(days, order=(2, 1))
    assert np.all(np.abs(fit.params - list(truth.values())) < 4 * fit.se)
    assert fitted(days, order=(2, 1), presample=False).params["alpha2"] > -0.15


def test_the_higher_maximum_of_a_weibull_fit_to_real_ticks(reference):
    """The exponential fit leads to β = 0.93. SciPy, from short memory, ends 58 points higher."""
    days = []
    for path in sorted((reference / "data/lean/ibm").glob("*.zip")):
        stamps = pd.read_csv(path, header=None)[0].to_numpy()
        gaps = np.diff(stamps[(stamps > 35.1e6) & (stamps < 57.6e6)])
        days.append(gaps[gaps > 0])
    w = np.concatenate(days) / np.concatenate(days).mean()
    firsts = np.cumsum([len(day) for day in days])[:-1]

    def loss(x):
        omega, alpha, beta, shape = x
        drives = (np.append(1.0, omega + alpha * day[:-1]) for day in np.split(w, firsts))
        psi = np.concatenate([signal.lfilter([1.0], [1.0, -beta], drive) for drive in drives])
        return -stats.weibull_min.logpdf(w, shape, scale=psi / special.gamma(1 + 1 / shape)).sum()

    best = optimize.minimize(loss, [0.3, 0.5, 0.4, 0.35], method="Nelder-Mead")
    fit = fit_acd(w, dist="weibull", days=np.repeat(range(5), list(map(len, days))))
    assert fit.loglik == pytest.approx(-best.fun, abs=0.01) and fit.params["beta1"] < 0.5
