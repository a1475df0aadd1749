import numpy as np
import pytest
from scipy import stats

from acddist.stats.outliers import find_outliers, without_outliers


def walk(n, ticks=10_000, tick=0.01, seed=0):
    return (ticks + np.cumsum(np.random.default_rng(seed).choice([-1, 0, 0, 1], n))) * tick


def twin(price):
    changes = np.abs(np.diff(price))
    floor = max(10 * np.median(changes[changes > 0]), 0.0005 * np.median(price))
    found = []
    for i, own in enumerate(price):
        nearest = np.argsort(np.abs(np.arange(len(price)) - i), kind="stable")[1:41]
        kept = stats.trimboth(price[nearest], 0.05 if len(nearest) >= 20 else 0.1)
        found.append(abs(own - kept.mean()) > 5 * kept.std(ddof=1) + floor)
    return np.array(found)


@pytest.mark.parametrize("n", [19, 41, 1500])
def test_the_kernel_agrees_with_a_plain_twin(n):
    rng = np.random.default_rng(n)
    price = 100 + np.cumsum(rng.normal(0, 0.01, n))
    price[2:-2:9] += rng.normal(0, 0.25, len(price[2:-2:9]))  # many are near the threshold
    price[n // 2] += 5
    assert twin(price).any()
    np.testing.assert_array_equal(find_outliers(price), twin(price))


@pytest.mark.parametrize(("ticks", "tick"), [(10_000, 0.01), (900, 1e-8), (9e6, 0.01), (300, 1e-4)])
@pytest.mark.parametrize("n", [8, 30, 2000])
@pytest.mark.parametrize("factor", [0.1, 1.5])
def test_a_stray_print_is_found_anywhere_at_any_scale(ticks, tick, n, factor):
    if n < 30 and tick < 0.01:  # too few changes to learn so fine a tick from
        n = 40
    for position in (0, 1, n // 2, n - 2, n - 1):
        price = walk(n, ticks, tick)
        price[position] *= factor
        assert list(find_outliers(price).nonzero()[0]) == [position]


@pytest.mark.parametrize("n", [12, 500])
def test_a_change_of_level_is_kept_wherever_it_comes(n):
    for position in range(2, n - 1):
        price = walk(n)
        price[position:] += 8
        assert not find_outliers(price).any(), position


def test_four_strays_in_a_row_are_found_and_a_longer_excursion_is_kept():
    for run, found in ((4, 4), (5, 0)):
        price = walk(500)
        price[200 : 200 + run] += 8
        assert find_outliers(price).sum() == found


def test_on_a_flat_day_a_tick_is_kept_and_a_stray_is_not():
    for level, other, found in ((0.02, 0.03, 0), (100, 100.25, 0), (100, 110, 1)):
        assert find_outliers(np.insert(np.full(99, float(level)), 50, other)).sum() == found


def test_an_outlier_takes_the_sound_price_before_it_and_a_missing_price_stays_missing():
    price = walk(100)
    price[[0, 49, 50]] = 1, np.nan, 1000
    expected = price.copy()
    expected[[0, 50]] = price[[1, 48]]
    np.testing.assert_array_equal(without_outliers(price), expected)
    assert not find_outliers(np.full(50, np.nan)).any() and not len(find_outliers(np.empty(0)))
