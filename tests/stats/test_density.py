import numpy as np
import pytest
from scipy import stats

from acddist.stats.density import estimate_density
from acddist.stats.value_counts import count_values


@pytest.mark.parametrize("n", [20, 3000])
def test_agrees_with_scipy_on_the_log_scale(n):
    w = np.random.default_rng(n).weibull(0.7, n)
    x, density, ecdf, bandwidth = estimate_density(count_values(w))
    logs = np.log(w)
    spread = min(logs.std(), stats.iqr(logs, interpolation="nearest") / 1.34)
    assert bandwidth == pytest.approx(0.9 * spread * n**-0.2, rel=0.2)
    expected = stats.gaussian_kde(logs, bandwidth / logs.std(ddof=1))(np.log(x))
    np.testing.assert_allclose(density * x, expected, atol=1e-3 * expected.max())
    np.testing.assert_allclose(ecdf, stats.ecdf(w).cdf.evaluate(x))
    assert (ecdf[0], ecdf[-1]) == (0, 1)


def test_a_class_keeps_its_mass_and_its_height_at_the_edges():
    w = 60 ** ((np.arange(5000) + 0.5) / 5000)
    x, density, _, _ = estimate_density(count_values(w), 1.0, 60.0)
    assert (x[0], x[-1]) == (1, 60)
    np.testing.assert_allclose(density, stats.loguniform(1, 60).pdf(x), rtol=1e-3)


@pytest.mark.parametrize("counts", [[10**9, 10**8, 5], [10**9] * 3, [1, 18, 1]])
def test_the_peaks_of_a_coarse_clock_do_not_fall_between_points(counts):
    sample = count_values(np.array([0.001, 0.002, 900]))._replace(counts=np.array(counts))
    x, density, _, _ = estimate_density(sample)
    assert np.trapezoid(density * x, np.log(x)) == pytest.approx(1, abs=1e-6)
