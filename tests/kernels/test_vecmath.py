import numpy as np
import pytest

from acddist.jit import kernel
from acddist.kernels.vecmath import exp, log

RNG = np.random.default_rng(0)
EDGES = [0.0, -0.0, 1.0, -1.0, np.inf, -np.inf, np.nan, 5e-324, 2e-308, 1.7e308, -1.7e308]
EDGES += [709.78, 709.79, -745.1, -745.2]


@kernel
def both(x):
    out = np.empty((2, len(x)))
    for i in range(len(x)):
        out[0, i], out[1, i] = exp(x[i]), log(x[i])
    return out


@pytest.mark.parametrize(
    "x",
    [
        RNG.uniform(-746, 709, 100_000),
        RNG.uniform(-2, 2, 100_000),
        1 + RNG.normal(0, 1e-8, 100_000),
        np.exp(RNG.uniform(-745, 709, 100_000)),
        np.tile(EDGES, 9),
    ],
)
def test_within_one_unit_in_the_last_place_of_numpy(x):
    with np.errstate(all="ignore"):
        expected = np.array([np.exp(x), np.log(x)])
    found, finite = both(x), np.isfinite(expected)
    np.testing.assert_array_equal(found[~finite], expected[~finite])
    np.testing.assert_array_max_ulp(found[finite], expected[finite], maxulp=1)
