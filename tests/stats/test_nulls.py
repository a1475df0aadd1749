import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import stats

from acddist.stats.edf import edf_test
from acddist.stats.families import FAMILIES
from acddist.stats.null_tables import load_table
from acddist.stats.nulls import SimulatedLaw, TabulatedLaw, null_law, simulate_statistics
from scripts.check_null_size import rejection_rates


def law(null, family, n, shape=1.0, replicates=999):
    return null_law(null, FAMILIES[family].load(), shape, n, [0], replicates)


@pytest.mark.parametrize("name", ["known", *FAMILIES])
def test_shipped_quantiles_rise(name):
    table = load_table((name in FAMILIES and FAMILIES[name].load().null_of) or name)
    assert table.min() > 0
    assert np.diff(table).min() > 0


@pytest.mark.slow
@pytest.mark.parametrize(
    ("family", "shape", "n"),
    [
        ("exponential", 1, 23),
        ("weibull", 0.6, 37),
        ("gamma", 0.2, 20),
        ("gamma", 50, 130),
        ("genpareto", -0.2, 200),
        ("genpareto", 2, 60),
        ("normal", -1, 26),
    ],
)
def test_refit_rejects_a_true_law_one_time_in_twenty(family, shape, n):
    *single, joint = rejection_rates(family, shape, n, 8000, np.random.default_rng(n))
    assert_allclose(single, 0.05, atol=0.01)
    assert max(single) < joint < 0.09


def test_only_refit_sees_that_a_lognormal_is_no_gamma():
    samples = np.random.default_rng(0).lognormal(0, 0.65, (300, 392))
    assert np.mean([edf_test(x, "gamma").passed() for x in samples]) < 0.06
    assert np.mean([edf_test(x, "gamma", "known").passed() for x in samples]) > 0.45


@pytest.mark.parametrize("n", [20, 85, 786, 10**7])
@pytest.mark.parametrize("p", [0.9, 0.5, 0.05, 0.01])
def test_known_law_of_d_is_kolmogorovs(n, p):
    d = stats.kstwo.isf(p, n) if n < 10**4 else stats.kstwobign.isf(p) / np.sqrt(n)
    found = law("known", "gamma", n).pvalues(np.full(5, d))[0]
    assert found == pytest.approx(p, abs=0.015 * np.sqrt(p * (1 - p)))


@pytest.mark.parametrize(
    ("null", "family", "shape", "published"),
    [
        # Stephens' 5% points, as in Algorithm AS 248 and scipy.stats.anderson; NaN: not compared.
        ("known", "gamma", 1.0, [1.358, 1.747, 0.461, 0.187, 2.492]),
        ("refit", "exponential", 1.0, [1.094, 1.655, 0.222, 0.159, 1.321]),
        ("refit", "weibull", 2.0, [np.nan, np.nan, np.nan, np.nan, 0.757]),
        ("refit", "gamma", 1e9, [np.nan, np.nan, 0.126, 0.117, 0.752]),
        ("refit", "normal", -3.0, [np.nan, np.nan, 0.126, 0.117, 0.752]),
    ],
)
def test_long_samples_get_the_published_limit_law(null, family, shape, published):
    n = 10**8
    found = law(null, family, n, shape).critical_values(0.05) * [n**0.5, n**0.5, 1, 1, 1]
    given = np.isfinite(published)
    assert_allclose(found[given], np.array(published)[given], rtol=0.015)


@pytest.mark.parametrize(
    ("shape", "w2", "a2"),
    # 5% points of Choulakian and Stephens (2001), Table 2, whose k is minus the shape.
    [(0.9, 0.115, 0.771), (0.5, 0.124, 0.830), (0.0, 0.153, 0.974), (-0.2, 0.171, 1.074)],
)
def test_long_genpareto_samples_get_the_published_limit_law(shape, w2, a2):
    under_null = law("refit", "genpareto", 30_000_000, shape)
    assert isinstance(under_null, TabulatedLaw)
    assert_allclose(under_null.critical_values(0.05)[[2, 4]], [w2, a2], rtol=0.025)


@pytest.mark.parametrize(
    ("family", "shape", "n"),
    [("gamma", shape, 61) for shape in (0.015, 0.08, 1.7, 1e5)]
    + [("genpareto", -0.95, 200), ("genpareto", -0.45, 61), ("genpareto", 6, 61)],
)
def test_table_agrees_with_fresh_draws_at_every_level(family, shape, n):
    draws = simulate_statistics(FAMILIES[family].load(), shape, n, 8000, np.random.default_rng(3))
    tabulated = law("refit", family, n, shape)
    for alpha in (0.9, 0.5, 0.1, 0.01):
        rates = (draws > tabulated.critical_values(alpha)).mean(axis=0)
        assert_allclose(rates, alpha, atol=4 * np.sqrt(alpha * (1 - alpha) / len(draws)))


@pytest.mark.slow
@pytest.mark.parametrize(
    ("family", "shapes"), [("gamma", (0.0101, 0.0099)), ("genpareto", (9.99, 10.01))]
)
def test_off_the_grid_refit_simulates_in_bounded_time(family, shapes):
    inside, outside = (law("refit", family, 10**9, shape) for shape in shapes)
    assert isinstance(inside, TabulatedLaw)
    assert isinstance(outside, SimulatedLaw)
    assert_allclose(outside.critical_values(0.5), inside.critical_values(0.5), rtol=0.06)


@pytest.mark.parametrize("null", ["refit", "known", "bootstrap"])
@pytest.mark.parametrize("alpha", [0.002, 0.05, 0.29])
def test_pvalues_cross_alpha_at_the_critical_values(null, alpha):
    under_null = law(null, "gamma", 44)
    critical = under_null.critical_values(alpha)
    assert (under_null.pvalues(critical * (1 + 1e-9)) <= alpha).all()
    assert (under_null.pvalues(critical * (1 - 1e-9)) > alpha).all()


def test_a_draw_that_ties_with_the_sample_counts_against_rejection():
    draws = np.array([1.0, 2.0, 2.0, 3.0])
    expected = stats.monte_carlo_test(
        [2.0], lambda size: draws.reshape(size), np.mean, n_resamples=4, alternative="greater"
    )
    assert SimulatedLaw(draws[:, None]).pvalues(np.array([2.0])) == pytest.approx([expected.pvalue])
