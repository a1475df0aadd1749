import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from acddist.stats.edf import assess_counts
from acddist.stats.value_counts import ROUNDING, count_values, merge_counts


def parts_of(x, pieces):
    return (np.stack(np.unique(part, return_counts=True)) for part in np.array_split(x, pieces))


@given(st.integers(0, 2**32), st.integers(0, 400), st.integers(1, 9), st.integers(1, 200))
def test_the_result_is_that_of_the_whole_sample_however_it_is_cut(seed, n, pieces, limit):
    x = 1.1 + np.random.default_rng(seed).integers(0, 150, n) * 3e-6
    (values, logs, counts), rounding = merge_counts(parts_of(x, pieces), limit)
    too_many = len(set(x)) > limit
    if too_many:
        x = (np.floor(x * 2**16 + 0.5) / 2**16).clip(x.min(), x.max())
    assert rounding == (2**-17 if too_many else 0)
    np.testing.assert_array_equal((values, counts), np.unique(x, return_counts=True))
    np.testing.assert_array_equal(logs, np.log(values))


def test_rounding_moves_values_and_fits_no_more_than_it_says():
    x = np.sort(np.random.default_rng(0).gamma(0.5, 3.0, 200_000))
    sample, rounding = merge_counts(parts_of(x, 7), 10_000)
    assert rounding == ROUNDING
    assert 0.9 * rounding < np.abs(sample.values.repeat(sample.counts) / x - 1).max() <= rounding
    (ours,), (exact,) = (
        assess_counts(s, ["gamma"], null="refit", seed=[0]) for s in (sample, count_values(x))
    )
    assert ours.params == pytest.approx(exact.params, rel=rounding)
    assert ours.statistics["D"] == pytest.approx(exact.statistics["D"], abs=rounding)
    assert ours.statistics["A2"] == pytest.approx(exact.statistics["A2"], abs=1e-3)


def test_rounding_keeps_values_inside_their_class():
    x = 1 + np.geomspace(1e-9, 0.1, 50)
    values = merge_counts(parts_of(x, 2), 10).sample.values
    assert values[0] > 1
    assert values[-1] <= 1.1
