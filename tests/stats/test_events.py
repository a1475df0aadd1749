from fractions import Fraction

import numpy as np
from hypothesis import given
from hypothesis import strategies as st

from acddist.stats.events import Events

# Each trade: the gap before it, a price change in cents, and a size in tenths.
trades = st.lists(st.tuples(st.integers(0, 3), st.integers(-2, 2), st.integers(1, 9)), max_size=50)


def unpack(trades):
    gaps, moves, tenths = np.array(trades, dtype=np.int64).reshape(-1, 3).T
    time, cents = np.cumsum(gaps), 16_741 + np.cumsum(moves)
    return Events(time, cents / 100, tenths / 10), time, cents, tenths


@given(trades, st.integers(0, 3))
def test_merging_sums_sizes_and_weights_prices(trades, tolerance):
    events, time, cents, tenths = unpack(trades)
    groups = []
    for i in range(len(time)):
        if groups and time[i] - time[groups[-1][0]] <= tolerance:
            groups[-1].append(i)
        else:
            groups.append([i])
    merged = events.merged(tolerance)
    assert list(merged.time) == [time[group[0]] for group in groups]
    assert list(merged.prints) == [len(group) for group in groups]
    np.testing.assert_allclose(merged.size, [tenths[group].sum() / 10 for group in groups])
    exact = [Fraction(int(cents[g] @ tenths[g]), 100 * int(tenths[g].sum())) for g in groups]
    np.testing.assert_allclose(merged.price, list(map(float, exact)), rtol=1e-14)


@given(trades, st.integers(1, 3), st.integers(0, 80))
def test_price_events_match_whole_cent_arithmetic_and_restart_after_a_break(
    trades, move, reopening
):
    events, time, cents, tenths = unpack(trades)
    kept = []
    for i in range(len(time)):
        if i == 0 or time[i - 1] < reopening <= time[i] or abs(cents[i] - cents[kept[-1]]) >= move:
            kept.append(i)
    thinned = events.by_price(move / 100, [reopening])
    assert list(thinned.time) == list(time[kept])
    assert list(np.cumsum(thinned.prints) - 1) == kept
    np.testing.assert_allclose(np.cumsum(thinned.size), np.cumsum(tenths)[kept] / 10)


@given(trades, st.integers(1, 30))
def test_volume_events_match_whole_number_arithmetic(trades, volume):
    events, time, _, tenths = unpack(trades)
    kept = []
    for i in range(len(time)):
        if i == 0 or tenths[kept[-1] + 1 : i + 1].sum() >= volume:
            kept.append(i)
    assert list(np.cumsum(events.by_volume(volume / 10).prints) - 1) == kept


def test_volume_is_counted_afresh_after_a_break():
    events = Events(np.arange(8), size=np.ones(8))
    assert list(events.by_volume(3, reopenings=[2]).time) == [0, 2, 5]


def test_no_trades_merge_across_a_break():
    merged = Events(np.arange(6)).merged(3, reopenings=[2])
    assert (list(merged.time), list(merged.prints)) == ([0, 2], [2, 4])
