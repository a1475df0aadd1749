import numpy as np
import pandas as pd
import pytest

from acddist import InputError, price_volatility


@pytest.fixture(scope="module")
def walk():
    """Steps of a cent at 20 a second, then at 80: the variance per second is rate × (0.01/p)²."""
    rng = np.random.default_rng(0)
    rates = np.repeat([20.0, 80.0], 100_000)
    cents = 100_000 + np.cumsum(rng.choice([-1, 1], len(rates)))
    return np.cumsum(rng.exponential(1 / rates)), cents / 100, rates


def test_equation_57_recovers_a_variance_that_changes(walk):
    times, prices, rates = walk
    found = price_volatility(times, prices, 0.08)
    assert set(found["status"]) == {"ok"}
    for rate, part in found.groupby(rates[times.searchsorted(found["start"])]):
        truth = rate * (0.01 / part["price"]) ** 2
        ratio = np.average(part["variance"] / truth, weights=part["duration"])
        assert ratio == pytest.approx(1, abs=0.06)  # three standard errors of 1,560 durations


def test_timestamps_give_the_same_as_seconds(walk):
    seconds, prices = np.round(walk[0][90_000:110_000], 3), walk[1][90_000:110_000]
    opening = pd.Timestamp("2014-03-06 09:30", tz="America/New_York")
    stamps = pd.Series(opening + pd.to_timedelta(np.rint(seconds * 1000), "ms"))
    plain, stamped = (price_volatility(times, prices, 0.05) for times in (seconds, stamps))
    np.testing.assert_allclose(stamped["variance"], plain["variance"], rtol=1e-9)
    np.testing.assert_allclose((stamped["start"] - opening).dt.total_seconds(), plain["start"])


def test_a_far_off_print_makes_no_duration(walk):
    times, prices = walk[0][:20_000], walk[1][:20_000]
    stray = np.insert(times, 9000, times[8999:9001].mean()), np.insert(prices, 9000, 900.0)
    clean = price_volatility(times, prices, 0.05)
    pd.testing.assert_frame_equal(price_volatility(*stray, 0.05), clean)
    assert price_volatility(*stray, 0.05, drop_outliers=False)["price"].min() == 900


@pytest.mark.parametrize(
    ("times", "prices", "move", "message"),
    [
        ([1, 2], [10, 11], 0, "above zero, not 0"),
        ([2, 1], [10, 11], 1, "goes back at position 1"),
        ([1, 2], [10], 1, "2 times but 1 prices"),
        ([1, 2], [10, -1], 1, "not above zero at position 1"),
        ([1e18, 2e18], [10, 11], 1, "too large to be in seconds"),
        (pd.to_datetime(["2014-03-06", None]), [10, 11], 1, "missing at position 1"),
        (range(500), [10] * 500, 1, "only 0 time"),
        ([], [], 1, "only 0 time"),
    ],
)
def test_bad_input_is_named(times, prices, move, message):
    with pytest.raises(InputError, match=message):
        price_volatility(times, prices, move)
