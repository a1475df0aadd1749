import math

import numpy as np
import pytest
from scipy import integrate
from statsmodels.tsa.arima_process import arma_acf

from acddist import InputError, fit_acd, simulate_acd
from acddist.models.acd.model import AcdModel
from acddist.models.acd.moments import Process, autocorrelations, mean, variance
from tests.models import twin
from tests.models.twin import RECURSIONS


def process(params, *spec):
    model = AcdModel(*spec)
    return Process(model.recursion, model.law, np.array(params, dtype=float))


@pytest.mark.parametrize(("dist", "shape"), [("exponential", []), ("weibull", [0.8])])
def test_order_one_follows_the_paper(dist, shape):
    omega, a, b, square = 0.3, 0.1, 0.85, twin.error_law(dist, *shape).moment(2)
    model = process([omega, a, b, *shape], "linear", 1, 1, dist)
    below = 1 - b * b - 2 * a * b - a * a * square
    second = omega**2 * square / below * (1 + 2 * (a + b) / (1 - a - b))  # (16)
    first = a * (1 - b * b - a * b) / (1 - b * b - 2 * a * b)  # (21)
    assert mean(model) == pytest.approx(6)
    assert variance(model) == pytest.approx(second - 36)
    np.testing.assert_allclose(autocorrelations(model, 9)[1:], first * (a + b) ** np.arange(9))


@pytest.mark.parametrize(
    ("alpha", "beta"), [([0.2, -0.1], [0.8]), ([0.1], [0.5, 0.2, 0.1]), ([0.2, 0.1, 0.1], [])]
)
def test_statsmodels_agrees_on_the_arma_form(alpha, beta):
    ar = np.polynomial.polynomial.polyadd(alpha, beta or [0])
    expected = arma_acf(np.r_[1, -ar], np.r_[1, -np.array(beta)], 31)
    model = process([1, *alpha, *beta], "linear", len(alpha), len(beta))
    np.testing.assert_allclose(autocorrelations(model, 30), expected, atol=1e-12)


LONG = {
    "linear": [0.3, 0.15, -0.05, 0.75],
    "log1": [0.3, 0.15, -0.05, 0.75],
    "log2": [0.1, 0.15, -0.05, 0.85],
}


@pytest.mark.slow
@pytest.mark.parametrize("model", RECURSIONS)
@pytest.mark.parametrize(("dist", "shape"), [("weibull", [1.3]), ("gamma", [0.9])])
def test_moments_are_those_of_a_long_simulation(model, dist, shape):
    known = process(LONG[model] + shape, model, 2, 1, dist)
    params = dict(zip(known.recursion.names + known.law.names, known.params, strict=True))
    w = simulate_acd(params, 2_000_000, model=model, dist=dist, seed=0)
    assert mean(known) == pytest.approx(w.mean(), rel=0.006)
    assert variance(known) == pytest.approx(w.var(), rel=0.02)
    measured = [np.corrcoef(w[lag:], w[:-lag])[0, 1] for lag in range(1, 6)]
    np.testing.assert_allclose(autocorrelations(known, 5)[1:], measured, atol=0.005)


@pytest.mark.parametrize(("a", "b"), [(0.1, 0.9), (0.02, 0.999), (0.45, 0.5), (0.2, -0.7)])
def test_log2_follows_the_closed_product_of_exponential_errors(a, b):
    theta = a * b ** np.arange(50_000)
    first, second = (math.exp(-m * a / (1 - b) - np.log1p(-m * theta).sum()) * m for m in (1, 2))
    model = process([-a, a, b], "log2")
    assert mean(model) == pytest.approx(first, rel=1e-9)
    assert variance(model) == pytest.approx(second - first**2, rel=1e-8)


def test_log1_follows_a_product_of_integrals():
    law, theta = twin.error_law("burr", 1.2, 0.3), 0.2 * 0.5 ** np.arange(35)
    density = law.pdf(x := np.geomspace(1e-12, 1e8, 3000))
    factors = integrate.trapezoid(x ** (1 + theta[:, None]) * density, np.log(x))
    model = process([0.1, 0.2, 0.3, 1.2, 0.3], "log1", 1, 1, "burr")
    assert mean(model) == pytest.approx(math.exp(0.2) * factors.prod(), rel=1e-8)


@pytest.mark.parametrize(
    ("known", "has_mean"),
    [
        (process([0.1, 0.2, 0.8]), False),
        (process([0.1, 0.1, -1.3, 0.1], "linear", 2, 1), False),
        (process([0.1, 0.4, 0.55]), True),
        (process([0.1, 0.1, 0.8, 1.0, 0.6], "linear", 1, 1, "burr"), True),
        (process([0.0, 0.6, 0.5], "log2"), True),
        (process([0.0, 0.05, 0.9, 0.99], "log2", 1, 1, "weibull"), False),
        (process([0.0, 0.05, 0.9, 2.0, 0.1], "log2", 1, 1, "burr"), False),
        (process([0.0, -0.6, 0.5], "log1"), True),
    ],
)
def test_missing_moments_are_infinite(known, has_mean):
    assert mean(known) < math.inf if has_mean else mean(known) == math.inf
    assert variance(known) == math.inf
    with pytest.raises(InputError, match="no finite variance"):
        autocorrelations(known, 3)


def test_a_fit_reports_in_the_units_of_its_input():
    w = 7 * twin.simulate(AcdModel(dist="weibull"), [0.05, 0.1, 0.85, 0.8], 4000)
    fit = fit_acd(w, dist="weibull")
    omega, a, b, shape = fit.params
    assert fit.stationary
    assert fit.persistence == pytest.approx(a + b)
    assert fit.mean == pytest.approx(omega / (1 - a - b))
    assert fit.acf(2)[2] == pytest.approx(fit.acf(1)[1] * (a + b))
    law, x = twin.error_law("weibull", shape), np.array([0.1, 1, 9])
    np.testing.assert_allclose(fit.hazard(x), law.pdf(x) / law.sf(x))
    psi = omega + a * w[-1] + b * fit.psi[-1]
    expected = (math.gamma(1 + 1 / shape) / psi) ** shape * 3 ** (shape - 1) * shape  # (27)
    assert fit.intensity(3) == pytest.approx(expected)
    assert fit.intensity(np.timedelta64(3000, "ms")) == pytest.approx(expected)
    with pytest.raises(InputError, match="negative"):
        fit.intensity(-1)
    with pytest.raises(InputError, match="With regressors"):
        _ = fit_acd(w, exog=np.arange(4000) % 2).mean
