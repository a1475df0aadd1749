import pickle
import subprocess
import sys
from xml.etree import ElementTree

import numpy as np
import pandas as pd
import pytest
from arch import arch_model
from scipy import stats

from acddist import InputError, fit_acd
from acddist.models.acd.model import AcdModel
from acddist.models.sample import Sample
from tests.models import twin

W = 7 * twin.simulate(AcdModel(dist="weibull"), [0.05, 0.1, 0.85, 0.8], 6000)
DAYS = np.repeat([3, 1, 2], 2000)
X = pd.DataFrame(np.random.default_rng(1).random((6000, 2)), columns=["size", "a<b"])


def test_arch_agrees_on_the_square_roots():
    w = twin.simulate(AcdModel(dist="gamma"), [0.02, 0.08, 0.9, 2], 30_000)
    fit, garch = fit_acd(w), arch_model(np.sqrt(w), mean="Zero", rescale=False)
    robust = garch.fit(disp="off", backcast=w.mean())
    classic = garch.fit(disp="off", backcast=w.mean(), cov_type="classic")
    np.testing.assert_allclose(fit.params, robust.params, atol=1e-4)
    np.testing.assert_allclose(fit.se_robust, robust.std_err, rtol=0.01)
    # The Gaussian likelihood of √w is half the exponential one of w, but for a constant.
    np.testing.assert_allclose(fit.se * np.sqrt(2), classic.std_err, rtol=0.01)


@pytest.mark.parametrize("unit", [1e-9, 1e3, 1e12])
def test_units_scale_only_omega_and_psi(unit):
    fit, other = (fit_acd(w, (2, 1), "weibull", days=DAYS) for w in (W, W * unit))
    factor = [unit, 1, 1, 1, 1]
    np.testing.assert_allclose(other.params, fit.params * factor, rtol=1e-9)
    np.testing.assert_allclose(other.se, fit.se * factor, rtol=1e-7)
    np.testing.assert_allclose(other.se_robust, fit.se_robust * factor, rtol=1e-7)
    np.testing.assert_allclose(other.psi, fit.psi * unit, rtol=1e-9)
    assert other.loglik == pytest.approx(fit.loglik - len(W) * np.log(unit))


def test_results_are_in_the_units_of_the_input_and_pickle():
    fit = pickle.loads(pickle.dumps(fit_acd(W, (2, 1), "gamma", days=DAYS)))
    sample = Sample(W, np.arange(0, 6001, 2000), np.full(3, W.mean()))
    spec = AcdModel(p=2, dist="gamma")
    assert list(fit.params.index) == ["omega", "alpha1", "alpha2", "beta1", "shape"]
    np.testing.assert_allclose(fit.psi, twin.conditional_means(sample, spec, fit.params))
    np.testing.assert_allclose(fit.residuals, W / fit.psi)
    assert fit.loglik == pytest.approx(twin.log_densities(sample, spec, fit.params).sum())


def test_later_changes_to_the_input_do_not_reach_the_fit():
    w = W.copy()
    fit = fit_acd(w)
    w[:] = 1
    np.testing.assert_array_equal(fit.psi, fit_acd(W).psi)


@pytest.mark.parametrize(
    "days",
    [
        DAYS.tolist(),
        DAYS.astype(str),
        DAYS.astype("datetime64[D]"),
        pd.Series(DAYS, dtype="category"),
        pd.to_datetime(DAYS, unit="D", utc=True),
        pd.to_datetime(DAYS, unit="D").date,
    ],
)
def test_any_labels_mark_days(days):
    assert fit_acd(pd.Series(W), days=days).loglik == fit_acd(W, days=DAYS).loglik
    assert fit_acd(W, days=days).loglik != fit_acd(W).loglik


def test_the_summary_shows_the_fit():
    fit = fit_acd(W, dist="weibull")
    lines = repr(fit.summary()).splitlines()
    assert max(map(len, lines)) <= 80
    row = next(line for line in lines if line.startswith("beta1")).split()
    expected = [fit.params["beta1"], fit.se["beta1"], fit.se_robust["beta1"]]
    np.testing.assert_allclose(np.array(row[1:4], dtype=float), expected, rtol=1e-3)


@pytest.mark.parametrize(
    ("w", "status"), [([], "too_few"), ([2], "too_few"), ([0.1] * 99, "constant")]
)
def test_a_failed_fit_shows_no_numbers(w, status):
    fit = fit_acd(w, days=[0] * len(w))
    assert fit.status == status
    assert np.isnan([*fit.params, *fit.se, fit.loglik, *fit.psi, *fit.residuals]).all()
    assert status in fit.summary()
    assert "omega" not in fit.summary()
    assert np.isnan([fit.persistence, fit.mean, fit.variance]).all()
    assert not fit.stationary
    for method in (fit.forecast, fit.forecast_quantiles, fit.simulate, fit.acf, fit.hazard):
        with pytest.raises(InputError, match=f"failed .{status}"):
            method(1)


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"w": [1, np.nan]}, "NaN"),
        ({"w": [1, -1]}, "negative"),
        ({"w": [1, 0]}, "zero"),
        ({"w": [1e308, 1e308]}, "Convert it"),
        ({"order": 1}, "pair"),
        ({"order": (0, 1)}, "p ≥ 1"),
        ({"order": (1.5, 1)}, "whole numbers"),
        ({"order": (100, 100)}, "at most"),
        ({"dist": "weibul"}, "Did you mean 'weibull'"),
        ({"model": "garch"}, "Unknown model"),
        ({"init": "warmup"}, "needs trade times"),
        ({"init": "first"}, "Unknown init"),
        ({"days": DAYS[1:]}, "one label for each"),
        ({"days": "date"}, "one label for each"),
        ({"days": np.repeat([1, 2, 1], 2000)}, "Day 1 comes back at position 4000"),
        ({"days": np.repeat([1, np.nan, 2], 2000)}, "no label at position 2000"),
        ({"days": np.arange(6000)}, "dates, not times"),
        ({"w": pd.Series(W), "days": pd.Series(DAYS)[::-1]}, "different indexes"),
        ({"w": pd.Series(W), "exog": X[::-1]}, "different indexes"),
        ({"exog": X[1:]}, "6,000 rows"),
        ({"exog": X.to_numpy().T}, "6,000 rows"),
        ({"exog": "size"}, "array, Series or DataFrame"),
        ({"exog": X.shift()}, "'size' of exog has 1 NaN.*position 0"),
        ({"exog": X.astype("Float64").shift()}, "NaN"),
        ({"exog": X.assign(side="1")}, "'side' of exog holds"),
        ({"exog": X.assign(side=pd.Categorical(DAYS))}, "category"),
        ({"exog": X.assign(one=0.1)}, "one is constant"),
        ({"exog": X.assign(twice=3 + 2 * X["size"])}, "twice is collinear"),
        ({"exog": X, "exog_form": "statik"}, "Did you mean 'static'"),
        ({"fixed": {"alpha": 0.1}}, "Did you mean 'alpha1'"),
        ({"fixed": {"alpha1": np.nan}}, "finite"),
        ({"fixed": [0.1]}, "map names"),
        ({"nonnegative": "no"}, "True or False"),
    ],
)
def test_bad_input_is_refused(arguments, message):
    with pytest.raises(InputError, match=message):
        fit_acd(**{"w": W} | arguments)


@pytest.mark.parametrize("model", ["linear", "log1", "log2"])
@pytest.mark.parametrize("form", ["dynamic", "static", "scale"])
def test_regressors_are_in_the_units_of_the_input(model, form):
    fit = fit_acd(W, model=model, days=DAYS, exog=X, exog_form=form)
    sample = Sample(W, np.arange(0, 6001, 2000), np.full(3, W.mean()), X.to_numpy().T)
    spec = AcdModel(model, exog=2, exog_form=form)
    assert fit.loglik == pytest.approx(twin.log_densities(sample, spec, fit.params).sum())


@pytest.mark.parametrize("unit", [1e-6, 1, 1e9])
@pytest.mark.parametrize("model", ["linear", "log1", "log2"])
@pytest.mark.parametrize("names", [["omega"], ["exog1", "shape"], ["omega", "beta1"]])
def test_fixing_parameters_at_their_estimates_changes_nothing(model, unit, names):
    free = fit_acd(W * unit, (1, 1), "weibull", model, exog=X["size"])
    held = fit_acd(W * unit, (1, 1), "weibull", model, exog=X["size"], fixed=free.params[names])
    np.testing.assert_allclose(held.params, free.params, rtol=1e-5)
    assert held.aic == pytest.approx(free.aic - 2 * len(names), abs=1e-6)
    # The Hessian loses the rows and columns of the fixed, in the user's own units.
    rest = free.params.index.drop(names)
    precision = pd.DataFrame(np.linalg.inv(free.cov / np.outer(free.se, free.se)))
    kept = free.params.index.isin(rest)
    shrinkage = np.sqrt(np.linalg.inv(precision.loc[kept, kept]).diagonal())
    np.testing.assert_allclose(held.se[rest], free.se[rest] * shrinkage, rtol=1e-3)
    assert (held.se[names] == 0).all()


def test_a_fixed_omega_of_a_log_model_can_be_tested():
    free, held = (fit_acd(W, model="log1", fixed=fixed) for fixed in (None, {"omega": 0.3}))
    assert held.params["omega"] == 0.3
    assert "fixed" in held.summary()
    assert free.lr_test(held).statistic == pytest.approx(2 * (free.loglik - held.loglik))
    with pytest.raises(InputError, match="different data"):
        fit_acd(2 * W, model="log1").lr_test(held)


def test_nonnegative_holds_a_negative_coefficient_at_zero():
    w = twin.simulate(AcdModel(p=2), [0.05, 0.2, -0.12, 0.87], 6000)
    assert fit_acd(w, (2, 1)).params["alpha2"] < 0
    fit = fit_acd(w, (2, 1), nonnegative=True)
    assert fit.params["alpha2"] == 0
    assert "at bound" in fit.summary()


def test_intervals_and_covariances_follow_the_errors():
    fit = fit_acd(W)
    np.testing.assert_allclose(np.diag(fit.cov), fit.se**2)
    np.testing.assert_allclose(
        fit.conf_int().T, stats.norm.interval(0.95, fit.params, fit.se_robust)
    )
    classic = fit.conf_int(0.1, robust=False)
    np.testing.assert_allclose(classic.T, stats.norm.interval(0.9, fit.params, fit.se))
    with pytest.raises(InputError, match="between 0 and 1"):
        fit.conf_int(95)


def test_a_notebook_shows_the_same_table_with_the_names_of_the_regressors():
    summary = fit_acd(W, exog=X).summary()
    page = ElementTree.fromstring(f"<div>{summary._repr_html_()}</div>")
    rows = [[cell.text for cell in row] for row in page.findall("table/tbody/tr")]
    assert [row[0] for row in rows[3:]] == ["exog1 (size)", "exog2 (a<b)"]
    lines = [" ".join(line.split()) for line in summary.splitlines()]
    assert all(" ".join(row) in lines for row in rows)


def test_a_pickled_fit_works_in_a_fresh_process():
    fit = fit_acd(pd.Series(W), dist="weibull", model="log2", exog=X)
    script = (
        "import pickle, sys; fit, x = pickle.load(sys.stdin.buffer);"
        "pickle.dump((fit.summary(), fit.forecast(3, exog=x)), sys.stdout.buffer)"
    )
    sent = pickle.dumps((fit, X[:3]))
    done = subprocess.run(
        [sys.executable, "-c", script], input=sent, capture_output=True, check=True
    )
    summary, forecast = pickle.loads(done.stdout)
    assert summary._repr_html_() == fit.summary()._repr_html_()
    pd.testing.assert_series_equal(forecast, fit.forecast(3, exog=X[:3]))
