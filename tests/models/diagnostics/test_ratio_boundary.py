import pytest
from scipy import stats

from acddist import fit_acd, simulate_acd


@pytest.mark.parametrize(("nonnegative", "share"), [(False, 1), (True, 0.5)])
def test_a_lag_that_cannot_be_negative_halves_the_pvalue(nonnegative, share):
    w = simulate_acd({"omega": 0.1, "alpha1": 0.1, "alpha2": 0.06, "beta1": 0.7}, 3000, seed=1)
    larger, smaller = (fit_acd(w, (p, 1), nonnegative=nonnegative) for p in (2, 1))
    found = larger.lr_test(smaller)
    assert found.statistic > 0
    assert found.pvalue == pytest.approx(share * stats.chi2.sf(found.statistic, 1), rel=1e-9, abs=0)
