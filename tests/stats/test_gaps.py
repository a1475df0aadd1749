import numpy as np
import pytest

from acddist.stats.gaps import covered_spans
from tests.stores import clustered_day, opening

HOUR = 3600 * 10**9
SESSION = ((0, 13 * HOUR // 2),)
WITH_LUNCH = ((0, 2 * HOUR), (4 * HOUR, 6 * HOUR))


def day(trades, seed=0):
    return clustered_day(np.random.default_rng(seed), "2014-03-06", trades) - opening("2014-03-06")


@pytest.mark.parametrize("trades", [0, 1, 2, 5, 30, 150, 1000])
@pytest.mark.parametrize("prints", [1, 50])
def test_a_thin_day_is_whole_however_its_orders_are_split(trades, prints):
    for seed in range(50):
        time = np.sort(np.add.outer(day(trades, seed), np.arange(prints) * 1000).ravel())
        assert covered_spans(time, SESSION) == SESSION


@pytest.mark.parametrize(
    "missing", [[(2.5, 7)], [(0, 1)], [(2, 4)], [(5.8, 7)], [(0, 3), (3.5, 7)], [(1, 2), (4, 5)]]
)
def test_the_spans_leave_out_each_gap_and_no_trade(missing):
    time = day(5000)
    for start, end in missing:
        time = time[(time < start * HOUR) | (time >= end * HOUR)]
    spans = np.array(covered_spans(time, SESSION))
    assert np.diff(time.searchsorted(spans)).sum() == len(time)
    hours = 6.5 - sum(min(end, 6.5) - start for start, end in missing)
    assert np.diff(spans).sum() / HOUR == pytest.approx(hours, abs=0.03)


def test_a_short_halt_and_a_lunch_break_are_no_gaps_but_a_lost_afternoon_is():
    time = day(5000)
    assert covered_spans(time[(time < HOUR) | (time > 1.5 * HOUR)], SESSION) == SESSION
    morning, afternoon = (time[(time >= start) & (time < end)] for start, end in WITH_LUNCH)
    assert covered_spans(np.append(morning, afternoon), WITH_LUNCH) == WITH_LUNCH
    assert covered_spans(morning, WITH_LUNCH) == [WITH_LUNCH[0]]
