"""The lognormal family's nulls, and its way through a study. test_families.py checks its fit."""

from pathlib import Path

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import stats

import acddist
from tests.report.pages import Page
from tests.stores import clustered_day, make_store

X = stats.lognorm(1.3, scale=4).rvs(200, random_state=3)


@pytest.mark.parametrize("null", ["refit", "bootstrap"])
def test_refitted_p_values_are_those_of_scipys_bootstrap(null):
    test = acddist.edf_test(X, "lognormal", null, replicates=9999)
    for ours, theirs in {"D": "ks", "W2": "cvm", "A2": "ad"}.items():

        def statistic(x, axis, theirs=theirs):
            logs = np.sort(np.log(x), axis)
            u = stats.norm.cdf(stats.zscore(logs, axis))
            if theirs == "ad":
                odd = 2 * np.arange(len(X)) + 1
                return -len(X) - np.mean(odd * np.log(u * (1 - u[..., ::-1])), axis)
            run = stats.ks_1samp if theirs == "ks" else stats.cramervonmises
            return run(u, stats.uniform.cdf, axis=axis).statistic

        draw = np.random.default_rng(1).lognormal
        expected = stats.monte_carlo_test(
            X, draw, statistic, vectorized=True, n_resamples=2999, alternative="greater"
        )
        assert test.pvalues[ours] == pytest.approx(expected.pvalue, abs=0.04)


def test_known_p_values_take_the_fit_as_given():
    test = acddist.edf_test(X, "lognormal", "known")
    law = stats.lognorm(*stats.lognorm.fit(X, floc=0))
    assert test.pvalues["D"] == pytest.approx(stats.ks_1samp(X, law.cdf).pvalue, abs=0.01)


@pytest.mark.slow
@pytest.mark.parametrize("n", [20, 130])
def test_a_true_lognormal_is_rejected_one_time_in_twenty(n):
    samples = np.random.default_rng(n).lognormal(2, 0.7, (12_000, n))
    pvalues = np.array([list(acddist.edf_test(x, "lognormal").pvalues.values()) for x in samples])
    assert_allclose((pvalues <= 0.05).mean(axis=0), 0.05, atol=0.01)


@pytest.mark.slow
@pytest.mark.parametrize("null", ["refit", "bootstrap", "known"])
def test_a_study_fits_it_and_the_report_shows_it(tmp_path, client, null):
    stamps = clustered_day(np.random.default_rng(2), "2014-03-03", 1500)
    tests = {"levels": [5], "families": ["lognormal"], "null": null, "replicates": 99}
    study = acddist.Study(
        stages=["within_day", "distributions"], within_day=tests, distributions=tests
    )
    store = make_store(tmp_path, {"A": [stamps]}, client)
    results = acddist.run(store, tmp_path / "out", study, client=client)
    blocks = np.diff(stamps[::5]) / 1e9
    shape, _, scale = stats.lognorm.fit(blocks[blocks > 0], floc=0)
    for name in ("within_day", "pooled_edf"):
        assert_allclose(results.table(name)[["shape", "scale"]], [[shape, scale]])
    x, drawn = results.plot("ecdf").axes[0].lines[1].get_data()
    assert_allclose(drawn, stats.lognorm.cdf(x, shape, scale=scale))
    page = Page(Path(results.url, "report/index.html"))
    assert page.table("Fits to raw durations")[1][1] == "Lognormal"
    assert "Lognormal" in page.table("each family passes")[0]
