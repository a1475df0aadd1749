"""Finds prices far from their neighbours, after Brownlees and Gallo (2006).

A price p is an outlier if |p − m| > 5 s + γ, where m and s are the trimmed mean and standard
deviation of the prices around it. Their rule has 3 s, and leaves the granularity γ to the user.
"""

import numpy as np

from acddist.arrays import Bools, Floats
from acddist.jit import kernel

_NEIGHBOURS = 40
_FEWEST_NEIGHBOURS = 5
_DEVIATIONS = 5.0
_STEPS = 10  # in γ
_SMALLEST_SHARE = 0.0005  # of the price, in γ; where ticks are fine, one order sweeps many
_FEWEST_CHANGES = 10


def find_outliers(price: Floats) -> Bools:
    """Mark the outliers among a day's prices, in time order. Missing prices are passed over."""
    found = np.zeros(len(price), bool)
    known = np.isfinite(price)
    price = price[known]
    if len(price) > _FEWEST_NEIGHBOURS:
        floor = _granularity(price)
        far = _far_from_neighbours(price, floor)
        # No price comes back to refute a run at either end. If it agrees, it is a change of level.
        for end in (slice(None), slice(None, None, -1)):
            if (run := far[end].argmin()) > 1 and np.ptp(price[end][:run]) <= floor:
                far[end][:run] = False
        found[known] = far
    return found


def without_outliers(price: Floats) -> Floats:
    """Give each outlier the last sound price before it or, with none, the first."""
    outliers = find_outliers(price)
    if not outliers.any():
        return price
    sound = np.flatnonzero(np.isfinite(price) & ~outliers)
    price = price.copy()
    price[outliers] = price[sound[np.maximum(sound.searchsorted(outliers.nonzero()[0]) - 1, 0)]]
    return price


def _granularity(price: Floats) -> float:
    """γ: ten of the day's median price changes, and at least 0.05% of its median price."""
    level = abs(float(np.median(price)))
    changes = np.abs(np.diff(price))
    changes = changes[changes > 0]
    step = float(np.median(changes)) if len(changes) else 0.0
    if len(changes) < _FEWEST_CHANGES:  # they may be the outliers' own
        step = min(step, max(0.01, 0.001 * level))
    return max(_STEPS * step, _SMALLEST_SHARE * level)


@kernel
def _far_from_neighbours(price: Floats, floor: float) -> Bools:
    count = min(_NEIGHBOURS, len(price) - 1)
    trim = 2 if count >= 20 else 1  # at each end
    far, ordered = np.zeros(len(price), np.bool_), np.empty(count)
    for i in range(len(price)):
        first = min(max(i - count // 2, 0), len(price) - 1 - count)
        window, own = price[first : first + count + 1], price[i]
        # Two untrimmed neighbours within γ give |p − m| ≤ γ + s √(35/2), so few need the sort.
        wanted = 2 * trim + 3  # the price itself is one
        for j in range(len(window)):
            wanted -= abs(window[j] - own) <= floor
            if not wanted:
                break
        if not wanted:
            continue
        filled = 0
        for j in range(len(window)):  # an insertion sort; np.sort takes seconds to compile
            if first + j != i:
                k, offset = filled, window[j] - own
                while k and ordered[k - 1] > offset:
                    ordered[k] = ordered[k - 1]
                    k -= 1
                ordered[k] = offset
                filled += 1
        kept = ordered[trim:-trim]
        mean, squares = kept.sum() / len(kept), 0.0
        for offset in kept:
            squares += (offset - mean) ** 2
        far[i] = abs(mean) > _DEVIATIONS * np.sqrt(squares / (len(kept) - 1)) + floor
    return far
