"""Measure how often the refit null rejects a true law at 5%.

    python scripts/check_null_size.py [FAMILY...]

Samples come straight from NumPy, with seeds of their own, and go through edf_test. Apart from
n = 20, sizes and shapes lie off the grid behind the tables. Rates are among the samples that
have a fit. Exits 1 if one is outside 4-6%.
"""

import argparse
import sys

import numpy as np

from acddist.stats.edf import edf_test
from acddist.stats.edf_statistics import STATISTICS
from acddist.stats.families import FAMILIES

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
    ("genpareto", -0.7),
    ("genpareto", -0.3),
    ("genpareto", 0.2),
    ("genpareto", 2.0),
    ("normal", 1.0),
    ("lognormal", 0.8),
]


def draw(family, shape, n, rng):
    if family == "normal":
        return rng.normal(shape, 1, n)
    if family == "lognormal":
        return rng.lognormal(0, shape, n)
    if family == "genpareto":
        return (rng.random(n) ** -shape - 1) / shape
    return rng.weibull(shape, n) if family == "weibull" else rng.standard_gamma(shape, n)


def rejection_rates(family, shape, n, replicates, rng):
    """Return the share of samples that each statistic rejects, then the joint rule's share."""
    rejected = np.zeros(len(STATISTICS) + 1)
    fitted = 0
    while fitted < replicates:
        test = edf_test(3.7 * draw(family, shape, n, rng), family)
        if test.status != "no_estimate":
            fitted += 1
            rejected += [*(p <= ALPHA for p in test.pvalues.values()), not test.passed(ALPHA)]
    return rejected / replicates


def main():
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("families", nargs="*", default=list(FAMILIES))
    families = parser.parse_args().families
    print(f"{'family':<12}{'shape':>6}{'n':>7}", *(f"{s:>6}" for s in (*STATISTICS, "joint")))
    rows = []
    for n, replicates in REPLICATES.items():
        for i, (family, shape) in enumerate(LAWS):
            if family not in families:
                continue
            rng = np.random.default_rng([SEED, i, n])
            rows.append(rejection_rates(family, shape, n, replicates, rng))
            print(f"{family:<12}{shape:>6g}{n:>7}", *(f"{r:>6.2%}" for r in rows[-1]), flush=True)
    single, joint = np.array(rows)[:, :-1], np.array(rows)[:, -1]
    print(f"One statistic: {single.min():.2%} to {single.max():.2%}")
    print(f"Joint rule: {joint.min():.2%} to {joint.max():.2%}")
    return 0 if BAND[0] <= single.min() and single.max() <= BAND[1] else 1


if __name__ == "__main__":
    sys.exit(main())
