import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import stats
from statsmodels.stats.diagnostic import lilliefors, normal_ad

from acddist.errors import InputError
from acddist.stats.edf import assess, edf_test
from acddist.stats.families.normal import NORMAL

X = np.random.default_rng(4).standard_t(7, 150) - 0.5


@pytest.mark.parametrize("x", [X, np.round(X), X - 100], ids=["distinct", "zeros", "negative"])
def test_fit_and_statistics_match_statsmodels(x):
    test = edf_test(x, "normal")
    assert test.params == pytest.approx({"location": x.mean(), "scale": x.std(ddof=1)})
    assert test.loglik == pytest.approx(stats.norm.logpdf(x, *test.params.values()).sum())
    assert test.se["location"] == pytest.approx(stats.sem(x))
    (d, _), (a2, p_a2) = lilliefors(x), normal_ad(x)
    assert_allclose([test.statistics["D"], test.statistics["A2"]], [d, a2], rtol=1e-9)
    assert test.pvalues["A2"] == pytest.approx(p_a2, abs=0.002)


def test_small_pvalues_of_d_match_statsmodels():
    # Its formula holds below 0.1; above, it interpolates a coarse table.
    samples = np.random.default_rng(0).standard_t(5, (100, 80))
    theirs = np.array([lilliefors(x, pvalmethod="approx")[1] for x in samples])
    ours = np.array([edf_test(x, "normal").pvalues["D"] for x in samples])
    small = (theirs > 0.002) & (theirs < 0.08)
    assert small.sum() > 10
    assert_allclose(ours[small], theirs[small], rtol=0.15)


def test_the_scales_standard_error_is_its_spread_over_samples():
    samples = np.random.default_rng(0).normal(0, X.std(ddof=1), (10_000, X.size))
    spread = samples.std(axis=1, ddof=1).std()
    assert edf_test(X, "normal").se["scale"] == pytest.approx(spread, rel=0.025)


@pytest.mark.parametrize(("ours", "theirs"), [("D", "ks"), ("W2", "cvm"), ("A2", "ad")])
def test_pvalues_match_scipys_bootstrap(ours, theirs):
    peer = stats.goodness_of_fit(stats.norm, X, statistic=theirs, rng=np.random.default_rng(0))
    for null in ("refit", "bootstrap"):
        test = edf_test(X, "normal", null, replicates=4999)
        assert test.statistics[ours] == pytest.approx(peer.statistic)
        assert test.pvalues[ours] == pytest.approx(peer.pvalue, abs=0.025)


@pytest.mark.parametrize("n", [20, 50, 100])
def test_critical_values_are_stephens(n):
    # The 5% points of the modified statistics in D'Agostino and Stephens (1986), chapter 4.
    root = np.sqrt(n)
    modifiers = [
        root - 0.01 + 0.85 / root,
        root + 0.05 + 0.82 / root,
        1 + 0.5 / n,
        1 + 0.5 / n,
        1 + 0.75 / n + 2.25 / n**2,
    ]
    found = list(edf_test(X[:n], "normal").critical_values(0.05).values())
    assert_allclose(np.multiply(found, modifiers), [0.895, 1.489, 0.126, 0.117, 0.752], rtol=0.015)


def test_tails_match_scipy_where_they_underflow():
    z = np.array([-1e4, -40, -35.1, -34.9, 0, 34.9, 35.1, 40, 1e4])
    _, log_cdf, log_sf = NORMAL.tails(z, z, 0.0, 1.0)
    assert_allclose([log_cdf, log_sf], [stats.norm.logcdf(z), stats.norm.logsf(z)], rtol=1e-11)


@pytest.mark.parametrize("unit", [1e-200, 1e200])
def test_units_do_not_matter(unit):
    assert edf_test(X * unit, "normal").pvalues == pytest.approx(edf_test(X, "normal").pvalues)


def test_a_result_can_be_read_under_the_known_null():
    assert edf_test(X, "normal").under("known") == edf_test(X, "normal", "known")


@pytest.mark.parametrize("value", [0.0, -2.0])
def test_a_constant_sample_gets_a_status(value):
    (test,) = assess(np.full(30, value), ["normal"], null="refit", seed=[0])
    assert (test.status, list(test.params)) == ("constant", ["location", "scale"])


def test_values_that_a_family_cannot_take_are_refused():
    with pytest.raises(InputError, match="NaN or infinite"):
        edf_test(np.r_[X, -np.inf], "normal")
    with pytest.raises(InputError, match="exponential family needs values above 0"):
        assess(X, ["normal", "exponential"], null="refit", seed=[0])
