import numpy as np
import pytest
import statsmodels.api as sm
from scipy.interpolate import interp1d

from acddist.stats.durations import Series
from acddist.stats.seasonality import bin_midpoints, bin_totals
from acddist.stats.smoothers import SMOOTHERS, Nodes, smooth
from tests.pipeline import twin

SECOND = 10**9


def cubic_curve(offsets, means):
    return smooth("cubic", Nodes(offsets, np.ones(len(means), int), means, offsets[-1] + 450))


@pytest.fixture
def day():
    rng = np.random.default_rng(0)
    offsets = 450.0 + 900 * np.delete(np.arange(26), [11, 12])
    means = (1 + np.sin(offsets / 23_400 * np.pi)) * rng.lognormal(0, 0.1, 24)
    return Nodes(offsets, rng.integers(5, 50, 24), means, 23_400.0), np.linspace(0, 23_400, 777)


def test_the_linear_spline_joins_the_logs(day):
    nodes, t = day
    line = interp1d(nodes.offsets, np.log(nodes.means), fill_value="extrapolate")
    np.testing.assert_allclose(smooth("linear", nodes)(t), np.exp(line(t)), rtol=1e-12)


def test_the_fourier_form_is_statsmodels_weighted_regression(day):
    def terms(x):
        waves = [f(2 * np.pi * j * x) for j in range(1, 5) for f in (np.sin, np.cos)]
        return sm.add_constant(np.column_stack([x, *waves]))

    nodes, t = day
    fit = sm.WLS(np.log(nodes.means), terms(nodes.offsets / 23_400), weights=nodes.counts).fit()
    expected = np.exp(fit.predict(terms(t / 23_400)))
    np.testing.assert_allclose(smooth("fourier", nodes)(t), expected, rtol=1e-6)


def test_the_kernel_smoother_is_statsmodels_local_constant(day):
    nodes, t = day
    y, x = np.repeat(nodes.means, nodes.counts), np.repeat(nodes.offsets, nodes.counts)
    fit = sm.nonparametric.KernelReg(y, x, "c", reg_type="lc", bw=[900.0], rng=0)
    np.testing.assert_allclose(smooth("kernel", nodes)(t), fit.fit(t)[0], rtol=1e-6)


@pytest.mark.parametrize("method", SMOOTHERS)
@pytest.mark.parametrize("count", [1, 2, 3, 5])
def test_equal_nodes_give_a_flat_curve(method, count):
    nodes = Nodes(
        450.0 + 900 * np.arange(count), np.ones(count, int), np.full(count, 3.0), 23_400.0
    )
    np.testing.assert_allclose(smooth(method, nodes)(np.linspace(0, 23_400, 9)), 3)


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


@pytest.mark.parametrize("method", SMOOTHERS)
@pytest.mark.parametrize("seen", [range(10), range(16, 26), [0, 1, 2, 23, 24, 25]])
@pytest.mark.parametrize(("bridged", "reach"), [(False, 15), (True, 2)])
def test_a_curve_stays_within_reach_of_nodes_that_cover_little(method, seen, bridged, reach):
    bins, seen = 450.0 + 900 * np.arange(26), list(seen)
    means = np.resize([1.0, 3.0, 0.2], len(seen))
    unseen = np.delete(bins, seen) if bridged else bins[:0]
    curve = smooth(method, Nodes(bins[seen], np.full(len(seen), 50), means, 23_400, unseen=unseen))
    t = np.arange(0, 40_000, 50)  # also past the close, for a longer day
    s = curve(t.astype(float))
    np.testing.assert_allclose(curve.adjust(Series(s, t * SECOND), 0).values, 1)
    assert s.min() > 0.2 / 15.001 and s.max() < 3 * 15.001
    assert np.ptp(s[t >= 23_400]) == 0
    assert 0.2 / reach / 1.001 < curve(bins).min() and curve(bins).max() < 3 * reach * 1.001


def test_bins_are_half_open_and_may_be_empty_or_cut_short():
    series = Series(np.array([1.0, 2, 4, 8]), np.array([0, 9, 20, 34]) * SECOND)
    counts, sums = bin_totals(series, 0, 35 * SECOND, 10 * SECOND)
    assert (list(counts), list(sums)) == ([2, 0, 1, 1], [3, 0, 4, 8])
    assert list(bin_midpoints(35 * SECOND, 10 * SECOND)) == [5, 15, 25, 32.5]
