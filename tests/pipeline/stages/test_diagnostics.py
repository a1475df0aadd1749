import shutil

import numpy as np
import pandas as pd
import pytest
from scipy import stats

import acddist
from acddist import Study, fit_acd
from acddist.pipeline.run import run
from acddist.pipeline.stages.diagnostics import STAGE
from acddist.pipeline.stages.diagnostics.tests import _ratios
from scripts.monte_carlo import linear_series
from tests.models.twin import error_law
from tests.pipeline import twin
from tests.pipeline.conftest import FULL_DAYS
from tests.stores import make_store

ACD = {"levels": [1, 3000], "scopes": ["pooled"], "init": "mean"}


def diagnose(store, folder, client, symbols="BUSY", acd=ACD, **execution):
    study = Study(stages=["diagnostics"], acd=acd, execution=execution)
    return run(store, folder, study, symbols=symbols, client=client)


@pytest.fixture(scope="module")
def results(store, client, tmp_path_factory):
    return diagnose(store, tmp_path_factory.mktemp("whole"), client)


@pytest.fixture(scope="module")
def spread(store, client, tmp_path_factory):
    folder = tmp_path_factory.mktemp("spread")
    return diagnose(store, folder, client, batch_mb=0.01, max_task_durations=10_000)


@pytest.fixture(scope="module")
def fits(stamps):
    days = stamps["BUSY"]
    offsets, _, means = twin.nodes({date: days[date] for date in FULL_DAYS})
    curve = twin.spline(offsets, means)
    parts = [w / curve(starts) for w, starts in (twin.positive(*day) for day in days.items())]
    labels = np.repeat(np.arange(len(parts)), [len(part) for part in parts])
    return {
        (p, dist): fit_acd(np.concatenate(parts), (p, 1), dist, days=labels)
        for p in (1, 2)
        for dist in ("exponential", "weibull", "gamma")
    }


@pytest.mark.parametrize("route", ["results", "spread"])
def test_the_stage_agrees_with_the_methods_of_a_fit(route, fits, request):
    results = request.getfixturevalue(route)
    tests = results.table("diagnostics").query("T == 1")
    for (p, dist), fit in fits.items():
        found, expected = tests[(tests.p == p) & (tests.dist == dist)], fit.diagnostics()
        assert found.test.tolist() == expected.index.tolist()
        assert set(found.status) == {"ok"}
        assert found.statistic.tolist() == pytest.approx(expected.statistic.tolist(), rel=1e-3)
        assert found.df.fillna(0).tolist() == expected.df.fillna(0).tolist()
    ratios = results.table("lr_tests").query("T == 1")
    assert len(ratios) == 7
    for row in ratios.itertuples():
        expected = fits[row.p, row.dist].lr_test(fits[row.smaller_p, row.smaller_dist])
        assert (row.status, row.df, row.boundary) == ("ok", 1, False)
        assert row.statistic == pytest.approx(expected.statistic, abs=1e-3)


@pytest.mark.parametrize("route", ["results", "spread"])
def test_the_plots_hold_the_residuals_and_the_fitted_law(route, fits, request):
    qq, hazard, pit = (
        request.getfixturevalue(route).table(name).query("T == 1 and p == 1 and dist == 'gamma'")
        for name in ("residual_qq", "residual_hazard", "residual_pit")
    )
    fit = fits[1, "gamma"]
    law = error_law("gamma", fit.params["shape"])
    expected = np.quantile(fit.residuals, qq.probability, method="inverted_cdf")
    assert qq.empirical.to_numpy() == pytest.approx(expected, rel=1 / 64)
    assert qq.fitted.to_numpy() == pytest.approx(law.ppf(qq.probability), rel=1e-4)
    assert len(hazard) == 26
    for column, sf in [("empirical", stats.ecdf(fit.residuals).sf.evaluate), ("fitted", law.sf)]:
        expected = np.log(sf(hazard.lower) / sf(hazard.upper)) / (hazard.upper - hazard.lower)
        assert hazard[column].to_numpy() == pytest.approx(expected.to_numpy(), rel=1e-3)
    assert pit["count"].tolist() == np.histogram(fit.pit, 20, (0, 1))[0].tolist()
    assert pit.expected.sum() == pytest.approx(fit.n)


def test_a_failed_fit_passes_on_its_status(results):
    for name, rows in [("diagnostics", 36), ("lr_tests", 7)]:
        failed = results.table(name).query("T == 3000")
        assert failed.status.tolist() == ["too_few"] * rows
        assert pd.isna(failed.pvalue).all()


def test_without_pooled_fits_the_tables_are_empty(store, client, tmp_path):
    results = diagnose(store, tmp_path, client, "THIN", {"levels": [1], "scopes": ["day"]})
    assert len(results.table("acd_fits"))
    assert [len(results.table(name)) for name in STAGE.tables] == [0] * 6


def test_regressors_and_constraints_reach_the_tests(store, client, tmp_path):
    acd = {"levels": [1], "scopes": ["pooled"], "exog": ["intensity"], "nonnegative": True}
    results = diagnose(store, tmp_path, client, acd=acd | {"dists": ["weibull"]})
    assert results.table("diagnostics").status.tolist() == ["ok"] * 12
    assert results.table("lr_tests")[["status", "boundary"]].values.tolist() == [["ok", True]]


@pytest.mark.parametrize("execution", [{}, {"batch_mb": 0.01, "max_task_durations": 10_000}])
def test_extra_tests_agree_with_the_methods(execution, fits, store, client, tmp_path):
    names = [
        f"{kind}{form}"
        for kind in ("smooth_transition", "time_varying")
        for form in ("", "_robust")
    ]
    acd = ACD | {"orders": [(2, 1)], "dists": ["weibull"]}
    study = Study(
        stages=["diagnostics"], acd=acd, diagnostics={"extra_tests": names}, execution=execution
    )
    tests = run(store, tmp_path, study, symbols="BUSY", client=client).table("diagnostics")
    found, fit = tests.query("T == 1")[6:], fits[2, "weibull"]
    methods = fit.smooth_transition_test, fit.time_varying_test
    expected = [test(robust=robust) for test in methods for robust in (False, True)]
    assert found.test.tolist() == names == [each.test for each in expected]
    assert found.statistic.tolist() == pytest.approx([e.statistic for e in expected], rel=1e-3)
    assert tests.query("T == 3000").status.tolist() == ["too_few"] * 10


@pytest.mark.slow
@pytest.mark.parametrize("dists", [["exponential", "weibull"], ["weibull"]])
def test_fits_near_one_get_the_tail_figures_and_the_report_gives_them(dists, client, tmp_path):
    rng, days = np.random.default_rng(0), []
    for date in ("2014-01-02", "2014-01-03"):
        w = linear_series(rng, 0.05, 0.945, 6000)
        opening = pd.Timestamp(f"{date} 09:30", tz="America/New_York").value
        days.append(opening + (np.cumsum(w) / w.sum() * 23_399e9).astype(np.int64))
    store = make_store(tmp_path, {"A": days}, client)
    study = Study(
        stages=["diagnostics"],
        acd=ACD | {"levels": [1, 40], "dists": dists},
        seasonality={"method": "none"},
        execution={"batch_mb": 0.01, "max_task_durations": 10_000},
    )
    results = acddist.run(store, tmp_path / "out", study, client=client, report=len(dists) == 1)
    table, made = results.table("tail_index"), results.table("acd_fits")
    near = made[made.persistence + 1.959964 * made.se_persistence >= 0.99]
    assert table[["T", "model_id"]].values.tolist() == near[["T", "model_id"]].values.tolist()
    assert 0 < len(near) < len(made)
    d = acddist.durations(store, series="positive")
    for row in table.query("T == 1").itertuples():
        fit = fit_acd(d.duration, (row.p, 1), days=d.date)
        assert row.statistic == pytest.approx(fit.integrated_test().statistic, abs=1e-3)
        assert row.status == ("ok" if row.p == 1 else "higher_order")
        if row.p == 1:
            index = fit.tail_index, fit.se_tail_index
            assert (row.tail_index, row.se_tail_index) == pytest.approx(index, rel=1e-3)
    shutil.rmtree(store)  # a summary needs only the tables
    texts = [results.summary(), results.fit(model_id="linear(1,1)-weibull").summary()]
    if pages := [page.read_text("utf-8") for page in (tmp_path / "out").rglob("*.html")]:
        texts.append(" ".join(pages))
        assert "Where persistence is near 1" in texts[-1]
    for text in texts:
        assert f"tail index is {table.tail_index[0]:.3f}" in " ".join(str(text).split())
    assert len(texts) == 2 + (len(dists) == 1)


def test_a_model_without_an_order_has_ratios_between_its_laws():
    w = acddist.simulate_acd({"omega": 0.1, "alpha1": 0.1, "beta1": 0.8}, 1000, seed=0)
    fits = [fit_acd(w, model="fiacd", truncation=20, dist=d) for d in ("weibull", "exponential")]
    ((_, row),) = _ratios(fits[0]._sample, [fit._sample_estimate for fit in fits], 1)
    assert row["pvalue"] == pytest.approx(stats.chi2.sf(2 * (fits[0].loglik - fits[1].loglik), 1))
