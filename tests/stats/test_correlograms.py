from functools import reduce
from operator import add

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import signal
from statsmodels.tsa.stattools import acf

from acddist.stats.correlograms import BlockedProducts, autocorrelations_with_gaps, lagged_products
from acddist.stats.moments import Moments

X = np.convolve(np.random.default_rng(0).exponential(size=50_002), [1, 0.5, 0.2], "valid")


@pytest.mark.parametrize(
    ("n", "lags"), [(1, 0), (2, 1), (500, 499), (16_384, 8192), (50_000, 30), (50_000, 10_125)]
)
def test_blocks_add_up_to_the_direct_sums_and_read_little(n, lags):
    x, plan = X[:n], BlockedProducts(n, lags)

    def read(start, stop):
        assert stop - start <= max(1.2 * lags, 8192)
        return x[start:stop]

    direct = [np.einsum("i,i", x[: n - lag], x[lag:]) for lag in range(lags + 1)]
    for cut in plan.blocks:
        total = plan.over(plan.blocks[:cut], read) + plan.over(plan.blocks[cut:], read)
        np.testing.assert_allclose(total, direct, rtol=0, atol=1e-13 * direct[0])


@pytest.mark.parametrize(
    ("n", "lags", "first"), [(200_001, 70_001, 0), (60_000, 59_999, 0), (200_001, 60_000, 50_001)]
)
def test_long_blocks_match_one_whole_transform(n, lags, first):
    x = np.random.default_rng(1).exponential(size=n) - 1
    plan, whole = BlockedProducts(n, lags, first), signal.correlate(x, x, method="fft")[n - 1 :]
    found = plan.over(plan.blocks, lambda start, stop: x[start:stop])
    np.testing.assert_allclose(found, whole[first:][: lags + 1], rtol=0, atol=1e-13 * whole[0])


@given(st.integers(16_385, 50_000), st.integers(1, 4096))
def test_overlapping_segments_count_each_pair_once(n, lags):
    x = X[:n] - 2
    whole = signal.correlate(x, x, method="fft")[n - 1 : n + lags]
    np.testing.assert_allclose(lagged_products(X[:n], 2, lags), whole, atol=1e-13 * whole[0])


@given(st.lists(st.integers(0, 3000), max_size=6), st.integers(90, 2999))
def test_moments_with_many_lags_join_across_any_cut(cuts, lags):
    x = 100 + X[:3000]
    total = reduce(add, (Moments.of(part, lags) for part in np.split(x, sorted(cuts))))
    np.testing.assert_allclose(total.autocorrelations, acf(x, nlags=lags)[1:], atol=1e-11)


def test_gaps_keep_their_place():
    x = np.array([1, np.nan, 3, np.nan, np.nan, 2])
    np.testing.assert_allclose(autocorrelations_with_gaps(x, 9), [0, -0.5, 0, 0, 0], atol=1e-15)
