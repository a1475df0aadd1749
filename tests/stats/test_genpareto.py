import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import optimize, stats

from acddist.stats.edf import edf_test
from acddist.stats.families.genpareto import GENPARETO
from acddist.stats.value_counts import count_values


def draw(shape, n, seed=0):
    return stats.genpareto.rvs(shape, scale=3, size=n, random_state=seed)


def highest_on_a_fine_grid(x):
    """Return the best log-likelihood with a shape above −1, the edge included."""
    theta = np.expm1(np.arange(-20.005, 45, 0.01)) / x.max()
    shape = np.log1p(np.outer(theta, x)).mean(axis=1)
    profile = -np.log(shape / theta) - shape - 1
    return x.size * max(profile[shape > -1].max(), -np.log(x.max()))


@pytest.mark.parametrize("shape", [-0.8, -0.4, 0, 0.3, 2, 7])
@pytest.mark.parametrize("tied", [False, True])
def test_fit_matches_scipy(shape, tied):
    x = np.ceil(draw(shape, 500) * 50) / 50 if tied else draw(shape, 500)

    def tight(function, start, args, disp):
        return optimize.fmin(function, start, args, xtol=1e-9, ftol=1e-11, disp=False)

    their_shape, _, their_scale = stats.genpareto.fit(x, shape, floc=0, scale=3, optimizer=tight)
    ours = GENPARETO.fit(*count_values(x))
    assert_allclose(ours[:2], (their_shape, their_scale), rtol=1e-6, atol=1e-7)
    assert_allclose(ours[2], stats.genpareto.logpdf(x, ours[0], 0, ours[1]).sum(), rtol=1e-11)


def test_the_fit_is_the_highest_peak_or_the_edge_is_higher():
    rng = np.random.default_rng(0)
    outcomes = set()
    for seed in range(300):
        x = draw(rng.uniform(-1, 1), 20, seed)
        # A cluster of tiny values raises a second peak.
        x[: rng.integers(0, 10) * (seed % 2)] *= 10 ** rng.uniform(-9, -1)
        _, _, loglik = GENPARETO.fit(*count_values(x))
        ours = -x.size * np.log(x.max()) if np.isnan(loglik) else loglik
        assert -1e-9 < ours - highest_on_a_fine_grid(x) < 1e-3
        outcomes.add(bool(np.isnan(loglik)))
    assert outcomes == {False, True}


def test_a_sample_with_an_exponentials_moments_has_shape_zero():
    x = draw(0, 200)
    x **= optimize.brentq(lambda power: stats.variation(x**power) - 1, 0.5, 2, xtol=1e-15)
    test, exponential = edf_test(x, "genpareto"), edf_test(x, "exponential")
    assert test.params == pytest.approx({"shape": 0, "scale": x.mean()}, abs=1e-11)
    assert test.statistics == pytest.approx(exponential.statistics, rel=1e-9)
    nearby = edf_test(x**1.0001, "genpareto")
    assert test.se == pytest.approx(nearby.se, rel=1e-3)


@pytest.mark.parametrize("unit", [1e-200, 1e200])
def test_units_do_not_matter(unit):
    plain, scaled = (edf_test(draw(0.4, 80) * factor, "genpareto") for factor in (1, unit))
    for name in ("params", "se"):
        shape, scale = getattr(plain, name).values()
        assert_allclose(list(getattr(scaled, name).values()), [shape, scale * unit], rtol=1e-9)
    assert scaled.pvalues == pytest.approx(plain.pvalues)


@pytest.mark.parametrize("x", [draw(-1.5, 500), np.linspace(10, 11, 50), [1.0, 2.0] * 20])
def test_a_maximum_at_the_edge_gives_a_status_and_no_numbers(x):
    test = edf_test(x, "genpareto")
    assert (test.status, test.passed()) == ("no_estimate", False)
    assert np.isnan([test.loglik, *test.params.values(), *test.se.values()]).all()
    assert "no_estimate" in repr(test)


def test_an_irregular_fit_is_tested_but_has_no_standard_errors():
    x = draw(-0.75, 400)
    test = edf_test(x, "genpareto")
    assert -1 < test.params["shape"] < -0.5
    assert np.isnan(list(test.se.values())).all()
    law = stats.genpareto(test.params["shape"], scale=test.params["scale"])
    assert test.statistics["W2"] == pytest.approx(stats.cramervonmises(x, law.cdf).statistic)


def test_bootstrap_replaces_samples_without_a_fit():
    test = edf_test(
        stats.genpareto.ppf(np.arange(0.5, 20) / 20, -0.45), "genpareto", "bootstrap", replicates=99
    )
    assert test.params["shape"] < -0.5
    # With fewer than 99 draws, this level would be refused.
    assert np.isfinite(list(test.critical_values(0.01).values())).all()
