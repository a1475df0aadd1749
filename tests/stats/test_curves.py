import subprocess
import sys

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import integrate

from acddist.errors import InputError
from acddist.stats.curves import cdf, pdf
from acddist.stats.families import FAMILIES

LAWS = [("exponential", 1.0), ("weibull", 0.6), ("gamma", 2.5), ("genpareto", -0.3)]


@pytest.mark.parametrize(("family", "shape"), LAWS)
def test_curves_are_those_of_the_fitted_family(family, shape):
    x = np.linspace(0.1, 6, 9)
    expected = FAMILIES[family].tails(x, np.log(x), shape, 2.0)[0]
    assert_allclose(cdf(family, x + 1, shape, 2, location=1), expected, rtol=1e-10)
    area, _ = integrate.quad(lambda at: pdf(family, at, shape, 2, location=1), 1.1, 7)
    assert area == pytest.approx(expected[-1] - expected[0])


def test_curves_are_quiet_at_and_beyond_the_ends_of_the_support():
    assert pdf("weibull", [-1, 0, 1e300], 0.6, 1).tolist() == [0, np.inf, 0]
    assert pdf("genpareto", [-1, 3], -0.5, 1).tolist() == [0, 0]
    assert cdf("genpareto", [-1, 3], -0.5, 1).tolist() == [0, 1]


def test_an_unknown_family_is_refused():
    with pytest.raises(InputError, match="Did you mean 'gamma'"):
        pdf("gama", [1], 1, 1)


def test_curves_load_no_numba():
    code = "import sys; from acddist.stats.curves import pdf; pdf('gamma', 1, 1, 1); "
    subprocess.run([sys.executable, "-c", code + "assert 'numba' not in sys.modules"], check=True)
