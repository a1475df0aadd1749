"""Forecasts, simulation, and a fit applied to new data."""

import numpy as np
import pandas as pd
import pytest
from scipy import stats

from acddist import InputError, fit_acd, simulate_acd
from acddist.models.acd.model import AcdModel
from acddist.models.sample import Sample
from tests.models import twin

W = 7 * twin.simulate(AcdModel(dist="weibull"), [0.1, 0.25, 0.65, 1.2], 3000)
X = pd.DataFrame(np.random.default_rng(1).random((3000, 2)), columns=["size", "prints"])
PLAIN = {"omega": 0.1, "alpha1": 0.1, "beta1": 0.8}
MODELS = pytest.mark.parametrize("model", ["linear", "log1", "log2"])
FORMS = pytest.mark.parametrize("form", ["dynamic", "static", "scale"])


def continued(fit, spec, errors, future):
    """ψ along each row of errors, by the plain recursion."""
    exog = np.hstack([X[-2:].to_numpy().T, future.to_numpy().T])
    next_mean, paths = twin.rule(spec, fit.params.tolist(), exog, exog.shape[1]), []
    for row in errors.tolist():
        w, psi = W[-2:].tolist(), fit.psi[-2:].tolist()
        for i, error in enumerate(row, 2):
            psi.append(next_mean(w, psi, i))
            w.append(psi[i] * error)
        paths.append(psi[2:])
    return np.array(paths)


@MODELS
@FORMS
def test_forecasts_match_the_plain_recursion_on_drawn_errors(model, form):
    fixed = {"exog1": 0.3}
    fit = fit_acd(W, (2, 1), "weibull", model, exog=X, exog_form=form, fixed=fixed)
    spec, future = AcdModel(model, 2, 1, "weibull", 2, form), X[:4]
    law = twin.error_law("weibull", fit.params["shape"])
    errors = law.ppf(stats.qmc.Sobol(4, seed=0).random(4096))
    psi = continued(fit, spec, errors, future)
    np.testing.assert_allclose(fit.forecast(4, exog=future), psi.mean(axis=0), rtol=2e-3)
    table = fit.forecast_quantiles(4, [0.25, 0.9], exog=future, paths=100_000)
    np.testing.assert_allclose(table.loc[1], psi[0, 0] * law.ppf([0.25, 0.9]))
    below = [law.cdf(table[level].to_numpy() / psi).mean(axis=0) for level in table]
    np.testing.assert_allclose(np.transpose(below), [[0.25, 0.9]] * 4, atol=0.005)


@MODELS
def test_forecasts_tend_to_the_unconditional_mean(model):
    fit = fit_acd(W, (1, 2), "gamma", model)
    assert fit.forecast(1000).loc[1000] == pytest.approx(fit.mean, rel=1e-7)


def test_log2_forecasts_stay_finite_under_a_heavy_tail():
    fit = fit_acd(W, dist="weibull", model="log2", fixed={"shape": 0.9, "alpha1": 0.08})
    omega, a, b, _ = fit.params
    factor = twin.error_law("weibull", 0.9).expect(lambda x: np.exp(a * x), ub=100)
    first, second = fit.forecast(2)
    assert fit.mean == np.inf
    assert second == pytest.approx(np.exp(omega) * first**b * factor, rel=1e-4)


def test_regressors_are_matched_by_name_and_seeds_repeat():
    fit = fit_acd(W, exog=X)
    swapped = X[["prints", "size"]][:3]
    np.testing.assert_array_equal(fit.forecast(3, exog=swapped), fit.forecast(3, exog=X[:3]))
    first, same, other = (fit.forecast_quantiles(3, exog=swapped, seed=s) for s in (1, 1, 2))
    assert first.equals(same)
    assert not first.equals(other)
    drawn = simulate_acd(fit.params, 3000, exog=X, seed=4)
    np.testing.assert_array_equal(fit.simulate(3000, exog=X, seed=4), drawn)


@MODELS
def test_an_applied_fit_takes_nothing_from_the_future(model):
    fit = fit_acd(W[:2000], (2, 1), "weibull", model, exog=X[:2000])
    new = 3 * W[2000:]
    applied = fit.apply(new, np.repeat([0, 1], 500), X[2000:])
    sample = Sample(new, np.array([0, 500, 1000]), np.full(2, W[:2000].mean()), X[2000:].T.values)
    spec = AcdModel(model, 2, 1, "weibull", 2)
    np.testing.assert_allclose(applied.psi, twin.conditional_means(sample, spec, fit.params))
    assert applied.loglik == pytest.approx(twin.log_densities(sample, spec, fit.params).sum())
    assert applied.params.equals(fit.params)
    later = fit.apply(W, exog=X).psi[2000]
    assert fit.forecast(exog=X[2000:2001]).loc[1] == pytest.approx(later)


def test_an_applied_fit_is_tested_with_its_parameters_known():
    fit = fit_acd(W, dist="weibull")
    alike, slower = (fit.apply(unit * fit.simulate(1000, seed=1)) for unit in (1, 3))
    assert (alike.diagnostics()["status"] == "ok").all()
    assert alike.pit_test().pvalue > 0.01 > slower.pit_test().pvalue
    assert "other data" in alike.summary()
    with pytest.raises(InputError, match="not from apply"):
        fit.apply(W).lr_test(fit_acd(W))


@MODELS
@FORMS
def test_simulated_durations_have_errors_of_their_law(model, form):
    params = {"omega": 0.1, "alpha1": 0.1, "beta1": 0.5, "beta2": 0.3, "exog1": 0.8, "shape": 3.0}
    x = 2 * X["size"]
    w = simulate_acd(params, 3000, model=model, dist="gamma", exog=x, exog_form=form, seed=2)
    spec, sample = (
        AcdModel(model, 1, 2, "gamma", 1, form),
        twin.sample_of(w, exog=x.to_numpy()[None]),
    )
    errors = (w / twin.conditional_means(sample, spec, list(params.values())))[200:]
    assert stats.kstest(errors, twin.error_law("gamma", 3).cdf).pvalue > 0.01
    assert abs(np.corrcoef(errors, x[200:])[0, 1]) < 0.06


def test_the_first_draw_is_already_stationary():
    params, rng = {"omega": 0.0, "alpha1": 0.1, "beta1": 0.895}, np.random.default_rng(0)
    firsts = np.log([simulate_acd(params, 1, model="log1", seed=rng)[0] for _ in range(600)])
    spread = np.pi**2 / 6 * (1 + 0.1**2 / (1 - 0.995**2))
    assert firsts.var() == pytest.approx(spread, rel=0.2)


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"params": [0.1, 0.1, 0.8]}, "map names"),
        ({"params": PLAIN | {"beta1": 0.9}}, "explosive"),
        ({"params": PLAIN | {"beta1": -1.2}, "model": "log2"}, "explosive"),
        ({"params": PLAIN | {"omega": -0.1}}, "zero, below"),
        ({"params": PLAIN | {"alpha1": -0.5}}, "zero, below"),
        ({"params": PLAIN | {"omega": 900}, "model": "log1"}, "infinity"),
        ({"params": PLAIN | {"alpha3": 0.01}}, "no alpha2"),
        ({"params": PLAIN | {"shape": 2}}, "exponential errors: 'shape'"),
        ({"params": PLAIN | {"omega": np.nan}}, "finite"),
        ({"dist": "gamma"}, "no shape"),
        ({"params": PLAIN | {"shape": 1, "mixing": 2}, "dist": "burr"}, "No burr law"),
        ({"params": PLAIN | {"exog1": 1}}, "Pass exog"),
        ({"exog": np.ones(1000)}, "no regressors"),
        ({"n": 0}, "at least 1"),
        ({"burn": -1}, "at least 0"),
        ({"seed": "a"}, "seed must"),
    ],
)
def test_bad_simulations_are_refused(arguments, message):
    with pytest.raises(InputError, match=message):
        simulate_acd(**{"params": PLAIN, "n": 1000, "seed": 0} | arguments)


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda fit: fit.forecast(1.5), "whole number"),
        (lambda fit: fit.forecast(2), "Pass exog, with 2 rows"),
        (lambda fit: fit.forecast(2, exog=X), "must have 2 rows"),
        (lambda fit: fit.forecast(2, exog=[1, 2]), "1 column"),
        (lambda fit: fit.forecast(2, exog=X[:2].add_prefix("a")), "the fit has size, prints"),
        (lambda fit: fit.forecast_quantiles(1, 95, exog=X[:1]), "between 0 and 1"),
        (lambda fit: fit.forecast_quantiles(3000, exog=X), "too many"),
        (lambda fit: fit.apply([]), "empty"),
        (lambda fit: fit.apply(W, exog=X - 1e4), "zero, below"),
        (lambda fit: fit.apply(W[:1], exog=X[:1]).forecast(exog=X[:1]), "on the last day"),
    ],
)
def test_bad_forecasts_are_refused(call, message):
    with pytest.raises(InputError, match=message):
        call(fit_acd(W, (2, 1), exog=X, fixed={"exog1": 0.3}, presample=False))


@MODELS
@FORMS
def test_a_forecast_early_in_a_day_reaches_back_to_presample_values(model, form):
    fixed = PLAIN | {"alpha2": 0.04, "alpha3": -0.03, "beta2": 0.05, "exog1": 0.3, "exog2": -0.1}
    fit = fit_acd(W, (3, 2), model=model, exog=X, exog_form=form, fixed=fixed | {"beta1": 0.6})
    spec, rows = AcdModel(model, 3, 2, exog=2, exog_form=form), X[:7].to_numpy().T
    sample = Sample(W[:7], np.array([0, 5, 7]), np.full(2, W.mean()), rows)
    expected = twin.conditional_means(sample, spec, fit.params)
    early = fit.apply(W[:6], days=[0] * 5 + [1], exog=X[:6])
    np.testing.assert_allclose(early.psi, expected[:6], rtol=1e-10)
    assert early.forecast(exog=X[6:7]).iloc[0] == pytest.approx(expected[6], rel=1e-10)
