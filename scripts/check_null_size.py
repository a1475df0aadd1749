"""Measure how often the refit null rejects a true law at 5%: python scripts/check_null_size.py

Samples come straight from NumPy, with seeds of their own, and go through edf_test. Apart from
n = 20, sizes and shapes lie off the grid behind the tables. Exits 1 if a rate is outside 4-6%.
"""

import sys

import numpy as np

from acddist.stats.edf import edf_test
from acddist.stats.edf_statistics import STATISTICS

SEED = 5
ALPHA = 0.05
BAND = (0.04, 0.06)
# Even with the fewest replicates, the band is 3.5 standard errors to each side.
REPLICATES = {20: 30_000, 37: 20_000, 130: 20_000, 786: 12_000, 3000: 8000, 30_000: 6000}
LAWS = [
    ("exponential", 1.0),
    ("weibull", 0.6),
    ("gamma", 0.2),
    ("gamma", 0.7),
    ("gamma", 4.0),
    ("gamma", 50.0),
]


def rejection_rates(family, shape, n, replicates, rng):
    """Return the share of samples that each statistic rejects, then the joint rule's share."""
    draw = rng.weibull if family == "weibull" else rng.standard_gamma
    rejected = np.zeros(len(STATISTICS) + 1)
    for _ in range(replicates):
        test = edf_test(3.7 * draw(shape, n), family)
        rejected += [*(p <= ALPHA for p in test.pvalues.values()), not test.passed(ALPHA)]
    return rejected / replicates


def main():
    print(f"{'family':<12}{'shape':>6}{'n':>7}", *(f"{s:>6}" for s in (*STATISTICS, "joint")))
    rows = []
    for n, replicates in REPLICATES.items():
        for i, (family, shape) in enumerate(LAWS):
            rng = np.random.default_rng([SEED, i, n])
            rows.append(rejection_rates(family, shape, n, replicates, rng))
            print(f"{family:<12}{shape:>6g}{n:>7}", *(f"{r:>6.2%}" for r in rows[-1]), flush=True)
    single, joint = np.array(rows)[:, :-1], np.array(rows)[:, -1]
    print(f"One statistic: {single.min():.2%} to {single.max():.2%}")
    print(f"Joint rule: {joint.min():.2%} to {joint.max():.2%}")
    return 0 if BAND[0] <= single.min() and single.max() <= BAND[1] else 1


if __name__ == "__main__":
    sys.exit(main())
