import pickle

import numpy as np
import pandas as pd
import pytest
from arch import arch_model
from scipy import optimize, stats
from scipy.signal import lfilter
from statsmodels.tools.numdiff import approx_fprime, approx_hess3

import acddist
from acddist import InputError, fit_uhf_garch
from acddist.ticks.trades import load_trades


def simulated(n, gamma=0.0, seed=0):
    rng = np.random.default_rng(seed)
    w, shocks = rng.gamma(3, 1 / 3, n), rng.standard_normal(n)
    y, variance = np.zeros(n), 1.0
    for i in range(n):
        variance = 0.1 + 0.1 * y[i - 1] ** 2 + 0.8 * variance + gamma / w[i]
        y[i] = np.sqrt(variance) * shocks[i]
    return 1e-4 * y * np.sqrt(w), w


def assert_agrees_with_arch(r, w):
    # arch starts from ω + (α + β) × backcast. So does our second σ², if the first return's
    # square is the mean and that is the backcast.
    mean = np.mean(r**2 / w)
    fit = fit_uhf_garch(np.append(np.sqrt(mean), r), np.append(1.0, w))
    model = arch_model(r / np.sqrt(w * mean), mean="Zero", rescale=False)
    options = {"disp": "off", "backcast": 1.0, "tol": 1e-12}
    robust, classic = model.fit(**options), model.fit(cov_type="classic", **options)
    units = np.array([mean, 1, 1])
    assert fit.status == "ok"
    np.testing.assert_allclose(fit.params / units, robust.params, rtol=1e-4)
    np.testing.assert_allclose(fit.se / units, classic.std_err, rtol=2e-3)
    np.testing.assert_allclose(fit.se_robust / units, robust.std_err, rtol=2e-3)
    np.testing.assert_allclose(fit.variance[1:] / mean, robust.conditional_volatility**2, rtol=1e-4)
    np.testing.assert_allclose(fit.residuals[1:], robust.std_resid, rtol=1e-4)
    loglik = robust.loglikelihood + stats.norm.logpdf(1) - fit.n * np.log(mean) / 2
    assert fit.loglik == pytest.approx(loglik, abs=1e-5)


@pytest.mark.parametrize("tick", [None, 1e-4])
def test_equation_42_agrees_with_arch(tick):
    r, w = simulated(5000)
    if tick:
        r = np.round(r / tick) * tick
        assert np.mean(r == 0) > 0.3
    assert_agrees_with_arch(r, w)


def test_equation_42_agrees_with_arch_on_spy(reference, client, tmp_path):
    acddist.ingest(reference / "data/lean", tmp_path / "store", symbols="SPY", client=client)
    day = acddist.open_store(tmp_path / "store").partitions("SPY")[0]
    trades = load_trades(day, columns=["price"])
    prices = pd.Series(trades.price, trades.time).groupby(level=0).last().iloc[::67]
    assert_agrees_with_arch(np.diff(np.log(prices)), np.diff(prices.index) / 1e9)


def test_equation_44_over_days_agrees_with_scipy_and_recovers_its_parameters():
    r, w = simulated(6000, gamma=0.1)
    y, days = 1e4 * r / np.sqrt(w), np.repeat([1, 2, 3], 2000)
    start = np.mean(y**2)

    def logliks(params):
        omega, alpha, beta, gamma = params
        drive = omega + alpha * y.reshape(3, -1)[:, :-1] ** 2 + gamma / w.reshape(3, -1)[:, 1:]
        drive = np.column_stack([np.full(3, start), drive])
        return stats.norm.logpdf(y, scale=np.sqrt(lfilter([1], [1, -beta], drive).ravel()))

    truth, units = np.array([0.1, 0.1, 0.8, 0.1]), np.array([1e-8, 1, 1, 1e-8])
    options = {"method": "Nelder-Mead", "bounds": [(1e-3, 0.99)] * 4, "tol": 1e-7}
    best = optimize.minimize(lambda params: -logliks(params).sum(), truth, **options)
    cov = np.linalg.inv(-approx_hess3(best.x, lambda params: logliks(params).sum(), 1e-5))
    scores = approx_fprime(best.x, logliks, centered=True)

    fit = fit_uhf_garch(r, w, days, inverse_duration=True)
    assert list(fit.params.index) == ["omega", "alpha1", "beta1", "gamma"]
    np.testing.assert_allclose(fit.params / units, best.x, rtol=1e-4)
    np.testing.assert_allclose(fit.se / units, np.diag(cov) ** 0.5, rtol=1e-3)
    sandwich = cov @ scores.T @ scores @ cov
    np.testing.assert_allclose(fit.se_robust / units, np.diag(sandwich) ** 0.5, rtol=1e-3)
    assert fit.loglik == pytest.approx(6000 * np.log(1e4) - best.fun, abs=1e-6)
    assert (abs(fit.params - truth * units) < 3 * fit.se).all()

    again = pickle.loads(pickle.dumps(fit))
    assert again.summary() == fit.summary()
    (line,) = (line for line in fit.summary().splitlines() if line.startswith("gamma"))
    assert float(line.split()[1]) == pytest.approx(fit.params["gamma"], rel=1e-5)


@pytest.mark.parametrize(
    ("r", "status"), [([], "too_few"), ([0.1, -0.1, 0.2], "too_few"), ([0.0] * 200, "constant")]
)
def test_unfit_returns_get_a_status(r, status):
    fit = fit_uhf_garch(r, np.ones(len(r)))
    assert fit.status == status and status in fit.summary()
    assert fit.params.isna().all() and np.isnan(fit.variance).all()


@pytest.mark.parametrize(
    ("r", "w", "message"),
    [
        ([0.1, np.nan], [1, 1], "returns has 1 NaN"),
        ([0.1, 0.1], [1, 0], "durations has 1 zero"),
        ([0.1, 0.1], [1], "2 returns but 1 durations"),
        (pd.Series([0.1, 0.1]), pd.Series([1, 1], [1, 2]), "different indexes"),
        (np.linspace(100, 101, 200), np.ones(200), "For prices"),
        ([1e200, -1e200], [1, 1], "Use log returns"),
    ],
)
def test_bad_input_is_named(r, w, message):
    with pytest.raises(InputError, match=message):
        fit_uhf_garch(r, w)
