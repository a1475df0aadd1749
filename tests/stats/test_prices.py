import numpy as np
import pytest

from acddist.stats.periodicity import Periodicity, spread_over_bins
from acddist.stats.prices import PricePath

SPANS = [(0, 10), (20, 30)]


@pytest.fixture
def path():
    time = np.array([1, 1, 3, 4, 6, 9, 22, 25, 26, 28])
    return PricePath.of(time, np.array([5, 10, 11, np.nan, 13, 13, 50, 0, 51, 53]), SPANS)


def stretches(moves):
    return np.column_stack([moves.starts, moves.ends, moves.before, moves.after]).tolist()


def test_no_move_spans_a_break_a_tie_or_a_missing_price(path):
    assert stretches(path.every(2)) == [[1, 6, 10, 13], [22, 28, 50, 53]]
    assert stretches(path.by_price(2.0)) == [[1, 6, 10, 13], [22, 28, 50, 53]]
    assert stretches(path.sampled(6)) == [
        [0, 6, 10, 13],
        [6, 10, 13, 13],
        [20, 26, 50, 51],
        [26, 30, 51, 53],
    ]


def test_amounts_are_spread_evenly_and_skip_the_break(path):
    totals = spread_over_bins(path.every(2), np.array([10.0, 3.0]), np.arange(0, 31, 5))
    np.testing.assert_allclose(totals, [8, 2, 0, 0, 1.5, 1.5])


def test_periodicity_integrates_its_rates_and_fills_still_bins():
    periodicity = Periodicity.of(10, np.array([6.0, 0.0, 1.0]), np.array([2.0, 1.0, 1.0]))
    np.testing.assert_allclose(periodicity.rates, np.array([3, 2, 1]) / 2.25)
    found = periodicity.between(np.array([2, 5, 25]), np.array([4, 22, 40]))
    np.testing.assert_allclose(found * 2.25, [6, 15 + 20 + 2, 15])


@pytest.mark.parametrize("tick", [1e-8, 0.01, 50.0])
def test_the_usual_move_suits_any_price_level(tick):
    steps = 10_000 + np.cumsum(np.random.default_rng(1).choice([-1, 1], 20_000))
    path = PricePath.of(np.arange(20_000), steps * tick, [(0, 20_000)])
    move = path.usual_move(np.sum(np.diff(np.log(steps)) ** 2))
    assert move == pytest.approx(10 * tick, rel=1e-12)  # a walk takes 10² steps to move by 10
    assert 160 < len(path.by_price(move)) < 240
