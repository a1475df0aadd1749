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


@pytest.mark.parametrize("x", [np.full(100, 0.1), np.arange(20.0), np.empty(0)])
def test_constant_and_short_series_have_no_ljung_box(x):
    assert np.isnan(Moments.of(x).ljung_box)
