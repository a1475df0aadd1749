"""P-values adjusted for the number of tests."""

import numpy as np

from acddist.arrays import Floats


def benjamini_hochberg(pvalues: Floats) -> Floats:
    """Return the lowest false discovery rate at which each hypothesis is rejected.

    SciPy has this too, but importing scipy.stats would add a second to every run.
    """
    order = np.argsort(pvalues)[::-1]
    adjusted = np.empty(len(pvalues))
    adjusted[order] = np.minimum.accumulate(
        pvalues[order] * len(order) / np.arange(len(order), 0, -1)
    )
    return adjusted
