from functools import reduce
from operator import add

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from statsmodels.stats.diagnostic import acorr_ljungbox

from acddist.stats.moments import Moments


@given(st.lists(st.integers(0, 5000), max_size=6), st.lists(st.integers(0, 40), max_size=4))
def test_any_cut_gives_the_statistics_of_the_joined_series(cuts, early_cuts):
    x = 1e4 + np.convolve(np.random.default_rng(0).exponential(size=5002), [1, 0.5, 0.2], "valid")
    total = reduce(add, map(Moments.of, np.split(x, sorted(cuts + early_cuts))))
    assert (total.n, total.mean, total.variance) == pytest.approx((5000, x.mean(), x.var(ddof=1)))
    assert total.ljung_box == pytest.approx(acorr_ljungbox(x, [20])["lb_stat"].item(), rel=1e-8)


@pytest.mark.parametrize("lags", [0, 1, 2, 3, 20, 50])
@pytest.mark.parametrize("n", [1, 2, 30, 2047, 2048, 2049, 2070, 4100])
def test_products_match_the_plain_sums_at_the_edges_of_blocks(n, lags):
    x = np.random.default_rng(n).exponential(size=n)
    centred = x - x.mean()
    expected = [centred[lag:] @ centred[: max(n - lag, 0)] for lag in range(lags + 1)]
    np.testing.assert_allclose(Moments.of(x, lags).products, expected, atol=1e-9)


@pytest.mark.parametrize("x", [np.full(100, 0.1), np.arange(20.0), np.empty(0)])
def test_constant_and_short_series_have_no_ljung_box(x):
    assert np.isnan(Moments.of(x).ljung_box)
