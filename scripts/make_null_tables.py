"""Simulate the null laws of the EDF statistics and write the tables that acddist ships.

    python scripts/make_null_tables.py [TABLE...]

Quantiles are simulated on a grid of sample sizes and shapes, then smoothed by weighted
regression on powers of 1/√n and of the shape's position. That pools the cheap replicates at
small n, and the intercept is the limit law.
"""

import argparse
import zlib
from dataclasses import replace
from pathlib import Path

import numba
import numpy as np
from numpy.polynomial.legendre import legvander
from scipy.stats import norm

from acddist.stats.families import FAMILIES, gamma, genpareto
from acddist.stats.null_tables import FOLDER, SCORES, SMALLEST_N
from acddist.stats.nulls import refit_rows, simulate_statistics

SEED = 20210901
# Sample size: replicates at each shape. A table with no shape axis gets SINGLE_SHAPE times more.
REPLICATES = {
    5: 50_000,
    7: 50_000,
    10: 50_000,
    14: 50_000,
    20: 100_000,
    30: 80_000,
    50: 80_000,
    100: 60_000,
    300: 40_000,
    1500: 20_000,
}
SINGLE_SHAPE = 4
SIZE_DEGREE, SIZE_NODES = 3, 13
SHAPE_DEGREE, SHAPE_NODES, SHAPES_SIMULATED = 5, 21, 13
SHAPE_AT = {"gamma": gamma.shape_at, "genpareto": genpareto.shape_at}
# Most tiny samples have no generalized Pareto fit, and its law nears the limit slowly.
GENPARETO_REPLICATES = {
    20: 30_000,
    30: 30_000,
    50: 30_000,
    100: 30_000,
    300: 25_000,
    1500: 15_000,
    10_000: 6000,
}
# Lower degrees, in size and in shape, miss its quantiles by more than their noise.
GENPARETO_DEGREES = 4, 7


def replicates_of(name):
    return GENPARETO_REPLICATES if name == "genpareto" else REPLICATES


@numba.njit
def _true_parameters(values, logs, counts):
    return 1.0, 1.0, 0.0


def simulate_quantiles(name):
    """Return quantiles of the scaled statistics, by shape, sample size, statistic and level."""
    refit = numba.njit(refit_rows)
    if name == "known":
        family = replace(FAMILIES["exponential"].load(), fit=_true_parameters)
    else:
        family = FAMILIES[name].load()
    if name in SHAPE_AT:
        shapes, effort = [SHAPE_AT[name](p) for p in np.linspace(0, 1, SHAPES_SIMULATED)], 1
    else:
        shapes, effort = [1.0], SINGLE_SHAPE
    quantiles = np.empty((len(shapes), len(replicates_of(name)), 5, SCORES.size))
    for i, shape in enumerate(shapes):
        print(f"{name}: shape {shape:.3g}", flush=True)
        for j, (n, replicates) in enumerate(replicates_of(name).items()):
            rng = np.random.default_rng([SEED, zlib.crc32(name.encode()), i, n])
            draws = simulate_statistics(family, shape, n, effort * replicates, rng, refit=refit)
            draws[:, :2] *= np.sqrt(n)
            quantiles[i, j] = np.quantile(draws, norm.cdf(SCORES), axis=0).T
    return quantiles


def smoother(observed_at, wanted_at, degree, weights):
    """Return the matrix that takes observations to their weighted polynomial fit."""
    root = np.sqrt(weights)
    design = legvander(2 * observed_at - 1, degree) * root[:, None]
    return legvander(2 * wanted_at - 1, degree) @ np.linalg.pinv(design) * root


def smooth(name, quantiles):
    sizes, replicates = np.array(list(replicates_of(name).items())).T
    degrees = GENPARETO_DEGREES if name == "genpareto" else (SIZE_DEGREE, SHAPE_DEGREE)
    size_degree, shape_degree = degrees
    # Below the smallest size simulated, the table repeats that size.
    nodes = np.minimum(np.linspace(0, 1, SIZE_NODES), np.sqrt(SMALLEST_N / sizes.min()))
    over_sizes = smoother(np.sqrt(SMALLEST_N / sizes), nodes, size_degree, replicates)
    table = np.einsum("mj,ijsk->imsk", over_sizes, quantiles)
    if len(table) > 1:
        simulated, nodes = np.linspace(0, 1, len(table)), np.linspace(0, 1, SHAPE_NODES)
        over_shapes = smoother(simulated, nodes, shape_degree, np.ones(len(table)))
        table = np.einsum("mi,ijsk->mjsk", over_shapes, table)
    return np.sort(table, axis=-1).astype(np.float32)


def main():
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    own = [name for name, entry in FAMILIES.items() if not entry.load().null_of]
    parser.add_argument("tables", nargs="*", default=["known", *own])
    parser.add_argument("--raw", type=Path, help="a folder to keep the unsmoothed quantiles in")
    arguments = parser.parse_args()
    for name in arguments.tables:
        quantiles = simulate_quantiles(name)
        if arguments.raw:
            np.save(arguments.raw / f"{name}.npy", quantiles)
        np.save(FOLDER / f"{name}.npy", smooth(name, quantiles))


if __name__ == "__main__":
    main()
