from functools import reduce
from operator import add

import numpy as np
from hypothesis import given
from hypothesis import strategies as st

from acddist.stats.quantiles import EVERYTHING, Histogram, QuantileSearch

VALUES = st.lists(
    st.floats(0, 1e300).map(abs)
    | st.sampled_from([0.0, 0.001, 0.002])
    | st.integers(0, 40).map(lambda steps: 1 + steps * 2.0**-52),
    min_size=1,
    max_size=200,
).map(np.array)
CUTS = st.lists(st.integers(0, 200), max_size=5).map(sorted)


def counted(parts, window, cells):
    total = reduce(add, (Histogram.of(part, window, cells) for part in parts))
    assert len(total.cells) <= cells
    return total


def searched(parts, probabilities, cells):
    search, passes = QuantileSearch(counted(parts, EVERYTHING, cells), probabilities), 1
    while search.windows:
        search.narrow({window: counted(parts, window, cells) for window in search.windows})
        passes += 1
    return search.quantiles, passes


@given(VALUES, CUTS, st.lists(st.floats(0, 1), max_size=4), st.integers(2, 64))
def test_any_cut_gives_numpys_quantiles_to_the_bit(x, cuts, chosen, cells):
    probabilities = [0, 0.05, 0.5, 1, *chosen]
    quantiles, _ = searched(np.split(x, cuts), probabilities, cells)
    np.testing.assert_array_equal(quantiles, np.quantile(x, probabilities))


@given(VALUES, CUTS, st.integers(2, 64))
def test_a_histogram_does_not_depend_on_the_cut(x, cuts, cells):
    merged, whole = counted(np.split(x, cuts), EVERYTHING, cells), counted([x], EVERYTHING, cells)
    np.testing.assert_equal(vars(merged), vars(whole))


def test_a_clock_grid_takes_one_pass_and_continuous_values_two():
    rng = np.random.default_rng(0)
    x = rng.exponential(0.2, 300_000) * (rng.random(300_000) > 0.58)
    for values, expected in ((x.round(3), 1), (x, 2)):
        quantiles, passes = searched(np.split(values, 4), [0.5, 0.75, 0.95], 1 << 16)
        np.testing.assert_array_equal(quantiles, np.quantile(values, [0.5, 0.75, 0.95]))
        assert passes == expected
