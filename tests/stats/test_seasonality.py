import numpy as np
import pytest

from acddist.stats.durations import Series
from acddist.stats.seasonality import bin_midpoints, bin_totals, cubic_curve
from tests.pipeline import twin

SECOND = 10**9


@pytest.mark.parametrize("nodes", [2, 3, 26])
def test_adjusting_divides_by_scipys_spline_continued_straight(nodes):
    rng = np.random.default_rng(nodes)
    offsets, means = 450.0 + 900 * np.arange(nodes), rng.lognormal(size=nodes)
    starts = np.sort(rng.integers(0, 900 * nodes * SECOND, 500))
    w = rng.exponential(size=500)
    expected = twin.spline(offsets, means)(starts / 1e9)
    curve = cubic_curve(offsets, means)
    np.testing.assert_allclose(curve(starts / 1e9), expected, rtol=1e-12)
    np.testing.assert_allclose(
        curve.adjust(Series(w, starts + 5), 5).values, w / expected, rtol=1e-12
    )


def test_one_node_gives_a_flat_curve():
    np.testing.assert_allclose(
        cubic_curve(np.array([450.0]), np.array([3.0]))(np.arange(9.0) * 999), 3
    )


def test_bins_are_half_open_and_may_be_empty_or_cut_short():
    series = Series(np.array([1.0, 2, 4, 8]), np.array([0, 9, 20, 34]) * SECOND)
    counts, sums = bin_totals(series, 0, 35 * SECOND, 10 * SECOND)
    assert (list(counts), list(sums)) == ([2, 0, 1, 1], [3, 0, 4, 8])
    assert list(bin_midpoints(35 * SECOND, 10 * SECOND)) == [5, 15, 25, 32.5]
