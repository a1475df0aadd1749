import pytest
from numpy.testing import assert_allclose
from scipy import stats

from acddist.stats.cdf import cdf


@pytest.mark.parametrize(
    ("family", "shape", "law"),
    [
        ("exponential", 1.0, stats.weibull_min),
        ("weibull", 0.6, stats.weibull_min),
        ("gamma", 2.5, stats.gamma),
        *(("genpareto", shape, stats.genpareto) for shape in (-0.3, 0.0, 0.4)),
    ],
)
def test_cdf_is_scipys_within_and_beyond_the_support(family, shape, law):
    x = [-3, 1, 1.001, 2, 7, 9, 1e300]
    assert_allclose(cdf(family, x, shape, 2, location=1), law.cdf(x, shape, 1, 2), rtol=1e-10)
