import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal
from scipy import integrate, optimize, special, stats

from acddist.stats.families import FAMILIES
from acddist.stats.families.gamma_functions import gamma_tails, log_minus_digamma
from acddist.stats.value_counts import count_values

TWINS = {
    "exponential": lambda shape, scale: stats.expon(scale=scale),
    "weibull": lambda shape, scale: stats.weibull_min(shape, scale=scale),
    "gamma": lambda shape, scale: stats.gamma(shape, scale=scale),
    "genpareto": lambda shape, scale: stats.genpareto(shape, scale=scale),
    "lognormal": lambda shape, scale: stats.lognorm(shape, scale=scale),
    "normal": lambda location, scale: stats.norm(location, scale),
}
# These have an estimate for any positive sample that varies.
ALWAYS_FITTED = ["exponential", "weibull", "gamma", "lognormal"]


def twin_fit(family, x):
    if family == "exponential":
        return 1.0, x.mean()
    if family in ("gamma", "lognormal"):
        return TWINS[family](1, 1).dist.fit(x, floc=0)[::2]
    # SciPy's own Weibull fit is a simplex search, good to four digits.
    y = np.log(x / x.max())
    shape = optimize.brentq(
        lambda k: 1 / k + y.mean() - np.average(y, weights=np.exp(k * y)), 1e-4, 1e6, xtol=1e-15
    )
    return shape, x.max() * np.mean(np.exp(shape * y)) ** (1 / shape)


def samples():
    rng = np.random.default_rng(0)
    return {
        "skewed": rng.gamma(0.05, 2, 300),
        "humped": rng.weibull(3, 21) * 40,
        "narrow": rng.gamma(5000, 1, 200),
        "milliseconds": np.ceil(rng.gamma(0.3, 50, 5000)) / 1000,
        "one long": np.r_[np.full(9999, 0.001), 600.0],
        "one short": np.r_[np.full(9999, 1.0), 0.001],
    }


@given(st.lists(st.integers(1, 9), max_size=60))
def test_count_values_is_numpy_unique_and_leaves_its_input(numbers):
    x = np.array(numbers, dtype=float)
    values, _, counts = count_values(x)
    assert_array_equal((values, counts), np.unique(x, return_counts=True))
    assert x.tolist() == numbers


@pytest.mark.parametrize("family", ALWAYS_FITTED)
@pytest.mark.parametrize("kind", samples())
def test_fit_matches_scipy(family, kind):
    x = samples()[kind]
    shape, scale, loglik = FAMILIES[family].load().fit(*count_values(x))
    assert_allclose((shape, scale), twin_fit(family, x), rtol=1e-9)
    assert_allclose(loglik, stats_loglik(family, x, shape, scale), rtol=1e-9)


def stats_loglik(family, x, shape, scale):
    if family == "weibull":  # SciPy's density underflows in the far left tail
        z = shape * np.log(x / scale)
        return np.sum(stats.gumbel_l.logpdf(z) + np.log(shape / x))
    return TWINS[family](shape, scale).logpdf(x).sum()


def test_gamma_fit_of_nearly_constant_values_is_the_normal_fit():
    x = 1000 + 1e-5 * np.random.default_rng(1).standard_normal(500)
    shape, _, loglik = FAMILIES["gamma"].load().fit(*count_values(x))
    assert_allclose(shape, x.mean() ** 2 / x.var(), rtol=1e-6)
    assert_allclose(loglik, stats.norm(x.mean(), x.std()).logpdf(x).sum(), rtol=1e-7)


@pytest.mark.parametrize(
    ("family", "shape"),
    [("exponential", 1.0), ("weibull", 0.2), ("weibull", 30.0), ("normal", 25.0)]
    + [("lognormal", 0.1), ("lognormal", 3.0)]
    + [("genpareto", c) for c in (-0.01, -1e-9, 0.0, 1e-5, 0.02, 1.2)]
    + [("gamma", a) for a in (0.01, 0.3, 1.0, 2.5, 14.0, 150.0, 1999.0, 2000.0, 1e4, 1e5)],
)
def test_tails_match_scipy(family, shape):
    law = TWINS[family](shape, 0.7)
    far = np.geomspace(1e-200, 0.01, 90)
    x = np.unique(np.r_[law.ppf(far), law.ppf(np.linspace(0.01, 0.99, 301)), law.isf(far)])
    x = x[x > 1e-300]
    cdf, log_cdf, log_sf = FAMILIES[family].load().tails(x, np.log(x), shape, 0.7)
    assert_allclose(cdf, law.cdf(x), rtol=1e-8)
    assert_allclose(log_cdf, np.log(law.cdf(x)), rtol=1e-9, atol=1e-10)
    assert_allclose(log_sf, np.log(law.sf(x)), rtol=1e-9, atol=1e-10)


@pytest.mark.parametrize(
    ("family", "shape"),
    [(name, 1.0 if name == "exponential" else 0.6) for name in FAMILIES]
    + [("genpareto", shape) for shape in (-0.99, -0.3, 0.0)],
)
def test_cdf_is_scipys_within_and_beyond_the_support(family, shape):
    x = np.array([-4, 0, 0.001, 1, 6, 8, 1e300])
    with np.errstate(over="ignore"):
        expected = TWINS[family](shape, 2).cdf(x)
    assert_allclose(FAMILIES[family].load().cdf(x, shape, 2.0), expected, rtol=1e-10)


@pytest.mark.parametrize(
    ("shape", "ratio"),
    [(0.01, 1e6), (3, 1e4), (3, 1e-200), (900, 0.1), (900, 5), (5e3, 0.2), (5e3, 9), (1e6, 0.9)]
    + [(1e6, 1 + z / 1000) for z in (-6, -0.01, 0.5, 6, 100)],
)
def test_gamma_tails_match_quadrature_where_scipy_underflows_or_drifts(shape, ratio):
    x = shape * ratio
    sign = 1 if ratio > 1 else -1

    def density_ratio(step):  # of ln X, at a distance `step` further out in the tail
        return np.exp(shape * sign * step - x * np.expm1(sign * step))

    reach = 50 / max(abs(x - shape), np.sqrt(shape))
    area, _ = integrate.quad(density_ratio, 0, reach, epsabs=0, epsrel=1e-11)
    expected = shape * np.log(x) - x - special.gammaln(shape) + np.log(area)
    tails = gamma_tails(np.array([x], dtype=float), np.log([x]), float(shape), 1.0)
    assert_allclose(tails[2 if ratio > 1 else 1, 0], expected, rtol=1e-8)


@pytest.mark.parametrize("a", [0.001, 0.5, 1.0, 14.9, 15.0, 400.0])
def test_log_minus_digamma_matches_scipy(a):
    expected = np.log(a) - special.digamma(a), 1 / a - special.polygamma(1, a)
    assert_allclose(log_minus_digamma(a), expected, rtol=1e-11)
