import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from acddist.kernels.products import add_by_bin, add_lagged_products, products_of

HEIGHTS, LENGTHS = st.integers(1, 14), st.integers(0, 2500)


def table(height, n):
    """With other values all around it, which must not be read."""
    return np.random.default_rng([height, n]).normal(size=(height + 2, n + 20))[1:-1, 3 : 3 + n]


@given(HEIGHTS, LENGTHS, st.sampled_from("CF"))
def test_products_are_those_of_numpy(height, n, order):
    rows = table(height, n) if order == "C" else np.asfortranarray(table(height, n))
    np.testing.assert_allclose(products_of(rows), rows @ rows.T, atol=1e-10)


@given(HEIGHTS, LENGTHS, st.integers(0, 9), st.integers(1, 23))
def test_lagged_products_are_added_for_the_part_asked(height, n, start, lags):
    rows, window = table(height, start + n + 5), table(1, lags + n)[0].copy()
    sums = np.ones((height, lags))
    add_lagged_products(rows, window, start, start + n, sums)
    lagged = np.array([window[lags - lag :][:n] for lag in range(1, lags + 1)])
    np.testing.assert_allclose(sums, 1 + rows[:, start : start + n] @ lagged.T, atol=1e-10)


@given(HEIGHTS, LENGTHS, st.integers(1, 11))
def test_a_value_on_an_edge_counts_in_the_bin_above(height, n, bins):
    rows, x = table(height, n), np.random.default_rng(n).integers(-1, 12, n).astype(float)
    sums = np.zeros((height, bins))
    add_by_bin(rows, x, np.arange(bins + 1.0), sums)
    np.testing.assert_allclose(sums, rows @ (x[:, None] == np.arange(bins)), atol=1e-10)


def test_scattered_values_are_refused_and_not_misread():
    with pytest.raises(ValueError, match="side by side"):
        add_by_bin(table(2, 50), np.zeros(100)[::2], np.arange(3.0), np.zeros((2, 2)))
