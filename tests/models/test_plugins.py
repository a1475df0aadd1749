"""Models from outside the package, through `fit_acd`, a study and the report."""

import json
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import acddist
from acddist import InputError, fit_acd, simulate_acd
from acddist.report import text
from tests import manual
from tests.models import plugins
from tests.models.estimation.test_estimate import with_pilot
from tests.pipeline import twin
from tests.stores import clustered_day, make_store

DATES = ["2014-03-04", "2014-03-05", "2014-03-06"]
MODELS = [
    {"model": "exciting"},
    {"model": "capped", "cap": 2},
    {"model": "capped", "cap": 4},
    {"model": "exacd", "dist": "lognormal"},
]
IDS = [
    "exciting",
    "capped(1,1,cap=2)-exponential",
    "capped(1,1,cap=4)-exponential",
    "exacd(1,1)-lognormal",
]


@pytest.fixture(scope="module", autouse=True)
def _plugins():
    with plugins.registered():
        yield


@pytest.fixture(scope="module")
def stamps():
    rng = np.random.default_rng(3)
    return {date: clustered_day(rng, date, 2500) for date in DATES}


@pytest.fixture(scope="module")
def results(stamps, client, tmp_path_factory):
    folder = tmp_path_factory.mktemp("plugins")
    study = acddist.Study(
        stages=["within_day", "acd", "diagnostics", "forecast"],
        acd={"levels": [1], "models": MODELS, "init": "mean", "save_series": True},
        within_day={"levels": [1], "series": ["residual"]},
        forecast={"levels": [1]},
        execution={"batch_mb": 0.01, "max_task_durations": 3000},
    )
    store = make_store(folder, {"A": list(stamps.values())}, client)
    with pytest.MonkeyPatch.context() as patch:
        with_pilot(patch, 2000)
        return acddist.run(store, folder / "results", study, client=client)


@pytest.mark.slow
def test_a_study_pools_them_over_tasks_as_fit_acd_does_in_memory(results, stamps):
    offsets, _, means = twin.nodes(stamps)
    curve = twin.spline(offsets, means)
    parts = [w / curve(starts) for w, starts in (twin.positive(*day) for day in stamps.items())]
    w, days = np.concatenate(parts), np.repeat(DATES, list(map(len, parts)))
    params, tests = results.table("acd_params"), results.table("diagnostics")
    for options, model_id in zip(MODELS, IDS, strict=True):
        fit = fit_acd(w / w.mean(), days=days, **options)
        rows = params[params.model_id == model_id]
        pooled = rows[rows.scope == "pooled"]
        assert fit.model_id == model_id and rows.date.nunique() == len(DATES)
        assert np.all(np.abs(pooled.estimate.to_numpy() - fit.params) < 0.01 * fit.se)
        np.testing.assert_allclose(pooled.se_robust, fit.se_robust, rtol=0.01)
        found = tests[tests.model_id == model_id].statistic
        np.testing.assert_allclose(found, fit.diagnostics().statistic, rtol=0.01, atol=0.01)


def test_they_are_compared_out_of_sample(results):
    summary = results.table("forecast_summary").set_index("model_id").loc[IDS]
    assert summary.log_loss.notna().all() and (summary.days == 2).all()
    assert summary.qlike.isna().tolist() == [True, False, False, False]
    assert set(results.table("within_day").status) == {"ok"}


def test_the_report_and_the_terminal_tell_them_apart(results):
    page = Path(results.url, "report/index.html").read_text(encoding="utf-8")
    for shown in (page, text.render(results, "results")):
        for words in ("Self-exciting", "cap=2", "cap=4", "EXACD(1,1)", "lognormal", "branching"):
            assert words.lower() in shown.lower()
        assert "(0,0)" not in shown


def test_they_reach_outside_reference_values(reference):
    rows = pd.read_csv(reference / "expected/more_fits.csv").query("data == 'tsay_ibm'")
    w = pd.read_csv(reference / "data/tsay_ibm/adjusted_durations.csv")["duration"]
    for theirs, ours in [("hawkes", "exciting"), ("bcacd", "boxcox")]:
        (row,) = rows[rows.model == theirs].itertuples()
        there = fit_acd(w, model=ours, fixed=json.loads(row.params))
        assert there.loglik == pytest.approx(row.loglik, abs=0.001)
        assert fit_acd(w, model=ours).loglik >= row.loglik - 0.01


@pytest.mark.parametrize("unit", [1e-6, 1.0, 3e4])
def test_a_threshold_has_the_same_persistence_in_any_unit(unit):
    truth = {"omega": 0.1, "alpha1": 0.1, "beta1": 0.7, "between": 0.2}
    w = simulate_acd(truth, 20_000, model="band", edges=[0.5, 2], seed=0)
    first = fit_acd(w, model="band", edges=[0.5, 2])
    fit = fit_acd(w * unit, model="band", edges=[0.5 * unit, 2 * unit])
    assert fit.status == "ok" and np.all(np.abs(first.params - list(truth.values())) < 4 * first.se)
    np.testing.assert_allclose(fit.params[1:], first.params[1:], rtol=1e-6)
    assert 0.8 < fit.persistence == pytest.approx(first.persistence, abs=0.01)
    with pytest.raises(InputError, match="needs the option edges"):
        fit_acd(w, model="band")


@pytest.mark.parametrize("unit", [1e-9, 2e-5, 1e9])
def test_central_differences_give_the_analytic_fit_in_any_unit(unit):
    w = unit * simulate_acd({"omega": 0.8, "alpha1": 0.2}, 3000, seed=0)
    by_hand, analytic = fit_acd(w, model="last"), fit_acd(w, (1, 0))
    np.testing.assert_allclose(by_hand.params, analytic.params, rtol=1e-6)
    np.testing.assert_allclose(by_hand.se, analytic.se, rtol=1e-4)
    np.testing.assert_allclose(by_hand.se_robust, analytic.se_robust, rtol=1e-4)


def test_what_a_model_lacks_is_refused_by_name():
    truth = {"baseline": 0.5, "branching": 0.5, "decay": 1.5}
    w = simulate_acd(truth, 2000, model="exciting", seed=0)
    fit = fit_acd(w, model="exciting")
    for call, words in [
        (lambda: fit_acd(w, name="x"), "takes no name"),
        (lambda: simulate_acd(truth, 9, model="exciting", fixed={}), "takes no fixed"),
        (lambda: fit.psi, "gives no ψ"),
        (lambda: fit.intensity(1.0), "gives no intensity"),
        (lambda: fit.stationary, "no known condition"),
        (lambda: fit_acd(w, (2, 1), model="exciting"), "takes no order"),
        (lambda: fit_acd(w, dist="weibull", model="exciting"), "takes no dist"),
        (lambda: fit_acd(w, exog=np.sin(w), model="exciting"), "takes no exog"),
        (lambda: fit_acd(w, model="exciting", fixed={"branching": 1.5}), r"in \(0, 1\)"),
        (lambda: simulate_acd(truth | {"decay": -1}, 9, model="exciting"), "outside the bounds"),
    ]:
        with pytest.raises(InputError, match=words):
            call()


def test_the_manual_quotes_the_whole_recursion():
    (example, *_) = manual.blocks(manual.ROOT / "docs/extending.md")
    source = (manual.ROOT / "acddist/models/acd/recursions/exacd.py").read_text(encoding="utf-8")
    assert source.split("\n", 2)[2] == example.code
