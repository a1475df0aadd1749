from itertools import pairwise

import numpy as np
from hypothesis import given
from hypothesis import strategies as st

from acddist.stats.durations import RawDurations

EPOCH = 1_400_000_000 * 10**9
gaps = st.lists(st.sampled_from([0, 0, 1, 10**6, 7 * 10**8, 3 * 10**9, 3 * 10**9 + 1]), max_size=60)


@given(gaps, st.integers(1, 7), st.lists(st.integers(0, 2 * 10**10), max_size=2, unique=True))
def test_blocks_match_a_plain_loop_and_skip_breaks(gaps, size, breaks):
    times = EPOCH + np.cumsum(gaps, dtype=np.int64)
    reopenings = sorted(EPOCH + offset for offset in breaks)
    pairs = [(a, b) for a, b in pairwise(times) if not any(a < r <= b for r in reopenings)]
    groups = [pairs[i : i + size] for i in range(0, len(pairs) - size + 1, size)]
    raw = RawDurations.between(times, reopenings)

    assert list(raw.blocks(size).values) == [sum(b - a for a, b in g) / 1e9 for g in groups]
    assert list(raw.blocks(size).starts) == [group[0][0] for group in groups]
    assert raw.zeros() == sum(a == b for a, b in pairs)

    kept = [(a, (b - a) / 1e9) for a, b in pairs if 0 < b - a <= 3 * 10**9]
    positive = raw.positive(3.0)
    assert list(zip(positive.starts, positive.values, strict=True)) == kept
    sums = [sum(w for _, w in kept[i : i + size]) for i in range(0, len(kept) - size + 1, size)]
    np.testing.assert_allclose(positive.blocks(size).values, sums, rtol=1e-14)
