"""P-values adjusted for the number of tests."""

import numpy as np

from acddist.arrays import Floats


def benjamini_hochberg(pvalues: Floats) -> Floats:
    """Return the lowest false discovery rate at which each hypothesis is rejected.

    `scipy.stats.false_discovery_control` agrees, but no run imports scipy.stats, which took 0.9 to
    1.1 s of processor time and 19 MB in a process that had loaded the pipeline.
    """
    order = np.argsort(pvalues)[::-1]
    adjusted = np.empty(len(pvalues))
    adjusted[order] = np.minimum.accumulate(
        pvalues[order] * len(order) / np.arange(len(order), 0, -1)
    )
    return adjusted
