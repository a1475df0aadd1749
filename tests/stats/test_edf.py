import pickle
import zipfile

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose
from scipy import stats
from statsmodels.tools.numdiff import approx_hess3

import acddist
from acddist.errors import InputError
from acddist.stats.edf import assess, assess_counts, edf_test
from acddist.stats.families import FAMILIES
from acddist.stats.value_counts import ValueCounts
from tests.stats.test_families import ALWAYS_FITTED, TWINS

X = np.random.default_rng(0).gamma(1.2, 3, 120)


def numbers(mapping):
    return list(mapping.values())


def twin_statistics(x, law):
    x = np.sort(x)
    above, below = (
        stats.ks_1samp(x, law.cdf, alternative=s).statistic for s in ("greater", "less")
    )
    w2 = stats.cramervonmises(x, law.cdf).statistic
    u2 = w2 - x.size * (law.cdf(x).mean() - 0.5) ** 2
    odd = 2 * np.arange(x.size) + 1
    a2 = -x.size - np.mean(odd * (law.logcdf(x) + law.logsf(x)[::-1]))
    return [max(above, below), above + below, w2, u2, a2]


@pytest.mark.parametrize("family", FAMILIES)
@pytest.mark.parametrize("x", [X, np.ceil(X)], ids=["distinct", "tied"])
def test_statistics_match_scipy(family, x):
    test = acddist.edf_test(x, family)
    assert list(test.statistics) == list(test.pvalues) == ["D", "V", "W2", "U2", "A2"]
    expected = twin_statistics(x, TWINS[family](**test.params))
    assert_allclose(numbers(test.statistics), expected, rtol=1e-9)
    assert test.tied_share == pytest.approx(pd.Series(x).duplicated().mean())


@pytest.mark.parametrize(
    ("family", "shape"),
    [("exponential", 1), ("weibull", 0.6), ("gamma", 0.3), ("gamma", 40), ("lognormal", 0.8)]
    + [("genpareto", shape) for shape in (-0.3, 0, 2)],
)
def test_standard_errors_invert_the_hessian_of_scipys_likelihood(family, shape):
    x = np.ceil(TWINS[family](shape, 300).rvs(2000, random_state=1))
    test = edf_test(x, family)
    assert list(test.se) == list(test.params)
    free = ["scale"] if family == "exponential" else ["shape", "scale"]

    def loglik(point):
        return TWINS[family](**test.params | dict(zip(free, point, strict=True))).logpdf(x).sum()

    point, found = (
        np.array([mapping[name] for name in free]) for mapping in (test.params, test.se)
    )
    hessian = approx_hess3(point, loglik, epsilon=found / 500)
    assert_allclose(found, np.sqrt(np.diag(np.linalg.inv(-hessian))), rtol=1e-3)
    assert np.isnan(test.se["shape"]) == (family == "exponential")


@pytest.mark.parametrize(("ours", "theirs"), [("D", "ks"), ("W2", "cvm"), ("A2", "ad")])
def test_pvalues_match_scipys_bootstrap(ours, theirs):
    peer = stats.goodness_of_fit(
        stats.expon, X, known_params={"loc": 0}, statistic=theirs, rng=np.random.default_rng(0)
    )
    for null in ("refit", "bootstrap"):
        test = edf_test(X, "exponential", null, replicates=9999)
        assert test.pvalues[ours] == pytest.approx(peer.pvalue, abs=0.02)


@pytest.mark.parametrize("family", ALWAYS_FITTED)
@given(power=st.floats(-30, 30), seed=st.integers(0, 1000), shape=st.floats(0.1, 300))
def test_units_and_order_do_not_matter(family, power, seed, shape):
    x, unit = np.random.default_rng(seed).gamma(shape, 1, 40), 10**power
    plain, scaled = edf_test(x, family), edf_test(x[::-1] * unit, family)
    assert_allclose(numbers(scaled.params), np.multiply(numbers(plain.params), [1, unit]), 1e-8)
    assert_allclose(scaled.loglik + x.size * np.log(unit), plain.loglik, atol=1e-7)
    assert_allclose(numbers(scaled.statistics), numbers(plain.statistics), rtol=1e-7)
    assert_allclose(numbers(scaled.pvalues), numbers(plain.pvalues), rtol=1e-6)


@given(st.lists(st.floats(5e-324, 1e308), min_size=20, max_size=30))
def test_any_positive_sample_gets_finite_numbers_or_a_status(values):
    for test in assess(np.array(values), list(FAMILIES), null="refit", seed=[0]):
        found = [test.loglik, *numbers(test.statistics), *numbers(test.pvalues)]
        found += numbers(test.params)
        assert (np.isfinite if test.status == "ok" else np.isnan)(found).all()


@pytest.mark.parametrize("family", ALWAYS_FITTED)
@pytest.mark.parametrize("outlier", [1e-200, 1e9])
def test_a2_is_finite_far_in_either_tail(family, outlier):
    test = edf_test(np.r_[np.random.default_rng(0).gamma(90, 1, 20_000), outlier], family)
    assert 10 < test.statistics["A2"] < np.inf
    assert test.pvalues["A2"] == 0.001
    assert "<=0.001" in repr(test)


def test_counts_stand_for_more_values_than_memory_holds():
    values, counts = np.unique(np.ceil(X), return_counts=True)
    many = ValueCounts(values, np.log(values), counts * 10**9)
    for large in assess_counts(many, [*ALWAYS_FITTED, "genpareto"], null="refit", seed=[0]):
        small = edf_test(np.ceil(X), large.family)
        assert large.n == X.size * 10**9
        assert_allclose(numbers(large.params), numbers(small.params), rtol=1e-10)
        expected = np.multiply(numbers(small.statistics), [1, 1, 1e9, 1e9, 1e9])
        assert_allclose(numbers(large.statistics), expected, rtol=1e-9)


def test_bootstrap_depends_on_its_seed_and_not_on_the_other_families():
    def pvalues(families, seed):
        return assess(X, families, null="bootstrap", seed=seed, replicates=199)[-1].pvalues

    assert pvalues(["gamma"], [1, -2]) == pvalues(["weibull", "gamma"], [1, -2])
    assert pvalues(["gamma"], [1, -2]) != pvalues(["gamma"], [1, 3])


def test_only_d_w2_and_a2_decide_a_pass():
    test = edf_test(X, "gamma")
    for name in test.statistics:
        test.pvalues = dict.fromkeys(test.statistics, 0.5) | {name: 0.05}
        assert test.passed(0.05) == (name in ("V", "U2"))


@pytest.mark.parametrize(
    ("x", "status"),
    [
        ([], "too_few"),
        (X[:19], "too_few"),
        ([2.0] * 20, "constant"),
        ([0.3, 0.1 + 0.2] * 20, "constant"),
        ([1e308, 1.7e308] * 20, "not_converged"),
    ],
)
def test_samples_without_a_fit_get_a_status_and_no_numbers(x, status):
    (test,) = assess(np.array(x), ["gamma"], null="refit", seed=[0])
    assert (test.status, test.n, test.passed(0.05)) == (status, len(x), False)
    for mapping in (
        test.params,
        test.se,
        test.statistics,
        test.pvalues,
        test.critical_values(0.05),
    ):
        assert np.isnan(numbers(mapping)).all()
    assert status in repr(test)


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"x": np.r_[X, np.nan]}, "NaN"),
        ({"x": np.r_[X, -1]}, "negative"),
        ({"x": np.r_[X, 0]}, "zero"),
        ({"x": X[:19]}, "20 or more"),
        ({"x": np.ones(50)}, "constant"),
        ({"family": "gama"}, "Did you mean 'gamma'"),
        ({"null": "boot"}, "Unknown null"),
        ({"replicates": 0}, "replicates"),
        ({"seed": 1.5}, "seed"),
    ],
)
def test_bad_input_is_refused(change, message):
    with pytest.raises(InputError, match=message):
        edf_test(**{"x": X, "family": "gamma"} | change)


@pytest.mark.parametrize(("alpha", "message"), [(5, "0.05"), (1e-4, "9999 replicates")])
def test_a_level_that_cannot_be_tested_is_refused(alpha, message):
    test = edf_test(X, "gamma")
    for method in (test.passed, test.critical_values):
        with pytest.raises(InputError, match=message):
            method(alpha)


def test_a_result_can_be_sent_between_workers():
    test = edf_test(X, "gamma")
    copy = pickle.loads(pickle.dumps(test))
    assert (copy, copy.critical_values()) == (test, test.critical_values())
    assert copy.se == test.se


@pytest.mark.parametrize("family", FAMILIES)
def test_a_result_does_not_hold_its_sample(family):
    test = edf_test(np.random.default_rng(0).exponential(1, 50_000), family)
    assert len(pickle.dumps(test)) < 4000


def test_real_days_match_the_reference(reference):
    expected = pd.read_csv(reference / "expected/spy_within_day.csv")
    assert len(expected) == 105
    for date, rows in expected.groupby("date"):
        with zipfile.ZipFile(reference / f"data/lean/spy/{date.replace('-', '')}_trade.zip") as day:
            ms = pd.read_csv(day.open(day.namelist()[0]), header=None, usecols=[0])[0].to_numpy()
        ms = np.sort(ms[(ms >= 34_200_000) & (ms < 57_600_000)])
        for row in rows.to_dict("records"):
            blocks = np.diff(ms[:: row["T"]]) / 1000
            test = edf_test(blocks[blocks > 0], row["family"])
            found = {"n": test.n, "loglik": test.loglik, **test.params, **test.statistics}
            assert found == pytest.approx({name: row[name] for name in found}, rel=1e-6)
            for name, p in test.pvalues.items():
                assert np.isnan(row[f"p_{name}"]) or abs(p - row[f"p_{name}"]) <= 0.04
