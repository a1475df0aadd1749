"""Time edf_test beside scipy.stats.goodness_of_fit."""

import timeit

import numpy as np
from scipy import stats

from acddist import edf_test

N = 786
REPLICATES = 999


def seconds(call, number):
    """Return the time of one call: the best of five rounds of `number` calls."""
    return min(timeit.repeat(call, number=number, repeat=5)) / number


def compare():
    """Return (work, against, our_seconds, their_seconds), once both give the same answer."""
    # No ties, and the shape of a liquid stock's blocks of trades.
    x = np.random.default_rng(786).gamma(2.5, 12.0, N)

    def ours():
        return edf_test(x, "gamma")

    def theirs():
        rng = np.random.default_rng(0)
        return stats.goodness_of_fit(
            stats.gamma, x, known_params={"loc": 0}, n_mc_samples=REPLICATES, rng=rng
        )

    test, peer = ours(), theirs()
    np.testing.assert_allclose(test.params["shape"], peer.fit_result.params.a, rtol=1e-8)
    np.testing.assert_allclose(test.statistics["A2"], peer.statistic, rtol=1e-8)
    p = test.pvalues["A2"]
    np.testing.assert_allclose(p, peer.pvalue, atol=3 * np.sqrt(p * (1 - p) / REPLICATES))
    return (
        f"edf_test, gamma, n = {N}, five p-values",
        f"scipy.stats.goodness_of_fit, {REPLICATES} replicates, one statistic",
        seconds(ours, 1000),
        seconds(theirs, 1),
    )
