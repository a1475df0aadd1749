"""What must hold of every model and law in the registry. A new one needs a line in TRUTHS."""

from dataclasses import replace
from functools import cache
from typing import NamedTuple

import numpy as np
import pytest
from scipy import stats
from statsmodels.tools.numdiff import approx_fprime, approx_hess

from acddist import InputError, fit_acd, simulate_acd
from acddist.models.build import build_model
from acddist.models.differences import unpack
from acddist.models.estimation.estimate import estimate
from acddist.models.registry import LAWS, MODELS
from acddist.models.sample import Sample
from tests.models import plugins
from tests.models.estimation.test_estimate import Parts, with_pilot

KINK = {"rotation": -0.2, "shift": 1.2, "shock_power": 2.0}
REGIMES = {"omega_r1": 0.05, "alpha1_r1": 0.25, "beta1_r1": 0.75}
REGIMES |= {"omega_r2": 0.4, "alpha1_r2": 0.1, "beta1_r2": 0.55}
# Parameters whose durations have a mean near 1 and several finite moments.
TRUTHS = {
    "linear": {"omega": 0.1, "alpha1": 0.15, "beta1": 0.75},
    "log1": {"omega": 0.05, "alpha1": 0.1, "beta1": 0.75},
    "log2": {"omega": -0.1, "alpha1": 0.1, "beta1": 0.85},
    "exacd": {"omega": -0.09, "alpha1": 0.15, "beta1": 0.85, "delta1": -0.08},
    "amacd": {"omega": 0.08, "alpha1": 0.1, "beta1": 0.7, "nu1": 0.12},
    "bcacd": {"omega": -0.27, "alpha1": 0.3, "beta1": 0.8, "shock_power": 0.5},
    "bacd": {"omega": 0.03, "alpha1": 0.24, "beta1": 0.75, "psi_power": 0.8, "shock_power": 0.7},
    "abacd": {"omega": 0.15, "alpha1": 0.08, "beta1": 0.75, "psi_power": 1.5, **KINK},
    "aacd": {"omega": 0.2, "alpha1": 0.08, "beta1": 0.7, "psi_power": 1.5, **KINK},
    "sniacd": {"omega": 0.05, "c0": 0.3, "beta1": 0.75, "c1": -0.15, "c2": -0.05},
    "lsniacd": {"omega": -0.2, "c0": 0.3, "beta1": 0.8, "c1": -0.15, "c2": -0.05},
    "tacd": REGIMES,
    "tamacd": REGIMES | {"nu1_r1": 0.05, "nu1_r2": 0.1},
    "msacd": {"omega_r1": 0.02, "alpha1_r1": 0.03, "beta1_r1": 0.8, "p11": 0.7}
    | {"omega_r2": 0.2, "alpha1_r2": 0.15, "beta1_r2": 0.75, "p22": 0.85},
    "scd": {"omega": -0.015, "beta1": 0.9, "sigma": 0.25},
    "fiacd": {"omega": 0.05, "phi1": 0.45, "d": 0.25, "beta1": 0.55},
    "hawkes": {"baseline": 0.5, "branching": 0.5, "decay": 1.5},
    "exciting": {"baseline": 0.5, "branching": 0.5, "decay": 1.5},
    "boxcox": {"omega": -0.27, "alpha1": 0.3, "beta1": 0.8, "shock_power": 0.5},
    "capped": {"omega": 0.12, "alpha1": 0.25, "beta1": 0.65},
    "exponential": {},
    "weibull": {"shape": 1.3},
    "gamma": {"shape": 2.0},
    "gengamma": {"shape": 2.0, "power": 0.8},
    "burr": {"shape": 1.5, "mixing": 0.15},
    "lognormal": {"sigma": 0.7},
    "genf": {"shape": 1.2, "eta": 3.0, "power": 2.5},
    "invgengamma": {"eta": 8.0, "power": 1.0},
    "qweibull": {"shape": 1.5, "q": 1.13},
    "mixqwe": {"weight": 0.6, "shape": 4.0, "q": 1.3, "mean2": 0.5},
    "mixqww": {"weight": 0.7, "shape": 2.5, "q": 1.2, "mean2": 0.2, "shape2": 2.0},
    "mixinvgauss": {"shape": 0.8, "weight": 0.6},
    "lomax": {"tail": 8.0},
}
DAYS, N = 4, 5000


class Case(NamedTuple):
    name: str
    dist: str

    @property
    def truth(self):
        return TRUTHS[self.name] | TRUTHS[self.dist]

    @property
    def params(self):
        return np.array([self.truth[name] for name in self.model.param_names])

    @property
    def model(self):
        return build_model(self.name, dist=self.dist, **self.options())

    def options(self, unit=1):
        return {"breaks": [unit]} if self.name in ("tacd", "tamacd") else {}

    def fit(self, w, unit=1, **options):
        options |= self.options(unit)
        return fit_acd(w, dist=self.dist, model=self.name, days=np.arange(len(w)) // N, **options)


CASES = [Case(name, "exponential") for name in MODELS | plugins.PLUGIN_MODELS]
CASES += [Case("linear", dist) for dist in LAWS | plugins.PLUGIN_LAWS if dist != "exponential"]
pytestmark = pytest.mark.parametrize("case", CASES, ids="-".join)


@pytest.fixture(scope="module", autouse=True)
def _plugins():
    with plugins.registered():
        yield


@cache
def simulated(case):
    rng = np.random.default_rng(0)
    w = np.concatenate([case.model.simulate(case.params, N, rng, None) for _ in range(DAYS)])
    return Sample(w, N * np.arange(DAYS + 1), np.full(DAYS, w.mean())), case.fit(w)


@pytest.mark.slow
def test_simulated_parameters_are_recovered_with_both_kinds_of_error(case):
    _, fit = simulated(case)
    assert fit.status == "ok"
    assert np.all(np.abs(fit.params - case.params) < 4 * fit.se)
    np.testing.assert_allclose(fit.se_robust, fit.se, rtol=0.25)
    assert all(name in fit.summary() for name in (case.name, *case.truth))


def test_starts_are_feasible_and_inside_the_bounds(case):
    sample, _ = simulated(case)
    starts = case.model.starts(sample)
    assert starts
    for start in starts:
        assert case.model.refusal(start) is None
        assert np.isfinite(case.model.loglik_terms(sample, np.array(start))).all()


def test_derivatives_match_differences(case):
    w = simulated(case)[0].w[:300]
    model, sample = case.model, Sample(w, np.array([0, 1, 120, 300]), np.array([0.8, 1.0, 1.3]))
    loglik, score, hessian, outer = unpack(model.evaluate(sample, case.params))
    scores = approx_fprime(
        case.params, lambda at: model.loglik_terms(sample, at), 1e-7, centered=True
    )
    expected = approx_hess(case.params, lambda at: model.loglik_terms(sample, at).sum(), 1e-5)
    assert loglik == pytest.approx(model.loglik_terms(sample, case.params).sum(), rel=1e-11)
    np.testing.assert_allclose(score, scores.sum(axis=0), rtol=1e-4, atol=1e-4)
    np.testing.assert_allclose(outer, scores.T @ scores, rtol=1e-4, atol=1e-4)
    np.testing.assert_allclose(hessian, expected, rtol=1e-3, atol=1e-2)


def test_each_term_is_the_density_of_the_residuals_law(case):
    """So it integrates to 1, and looks only at the day so far."""
    sample, model, params = simulated(case)[0], case.model, case.params
    w, h = sample.w[N : N + 40], 1e-6
    alone = [
        Sample(np.append(w[:-1], x), np.array([0, 40]), sample.starts[:1])
        for x in w[-1] * (1 + h * np.array([-1, 0, 1]))
    ]
    low, _, high = (
        model.law.cdf(model.residuals(s, params)[-1], model.law_params(params)) for s in alone
    )
    terms = model.log_densities(alone[1], params)
    assert np.exp(terms[-1]) == pytest.approx((high - low) / (2 * h * w[-1]), rel=1e-5)
    np.testing.assert_allclose(model.log_densities(sample, params)[N : N + 40], terms, rtol=1e-10)


@pytest.mark.slow
def test_the_diagnostics_accept_the_true_model_and_reject_a_false_one(case):
    sample, fit = simulated(case)
    table = fit.diagnostics()
    assert set(table.status) == {"ok"} and table.pvalue.min() > 1e-3
    assert stats.kstest(fit.pit, "uniform").pvalue > 1e-3
    alternating = sample.w * np.tile([0.7, 1.4], sample.n // 2)
    assert fit.apply(alternating).ljung_box().pvalue < 1e-6
    assert min(fit.smooth_transition_test().pvalue, fit.time_varying_test().pvalue) > 1e-4
    drifting = sample.w * np.geomspace(0.2, 5, sample.n)
    assert fit.apply(drifting).time_varying_test().pvalue < 1e-6


@pytest.mark.slow
def test_forecasts_match_simulation(case):
    sample, fit = simulated(case)
    fit, params, rng = fit.apply(sample.w[:50]), fit.params.to_numpy(), np.random.default_rng(1)
    past = Sample(sample.w[:50], np.array([0, 50]), sample.starts[:1])
    paths = np.array([case.model.simulate(params, 6, rng, past) for _ in range(3000)])
    error = paths.std(axis=0) * np.sqrt(1 / len(paths) + 1 / case.model.forecast_paths)
    assert np.all(np.abs(fit.forecast(6) - paths.mean(axis=0)) < 4 * error)
    shares = (paths < fit.forecast_quantiles(6, 0.8, paths=5000).to_numpy().T).mean(axis=0)
    np.testing.assert_allclose(shares, 0.8, atol=0.04)
    # A path and the likelihood tell the same story: its residuals are draws from the law.
    joined = np.hstack([np.tile(past.w, (len(paths), 1)), paths])
    days = Sample(joined.ravel(), 56 * np.arange(len(paths) + 1), past.starts.repeat(len(paths)))
    errors = case.model.residuals(days, params).reshape(joined.shape)[:, 50:].ravel()
    assert (
        stats.kstest(case.model.law.cdf(errors, case.model.law_params(params)), "uniform").pvalue
        > 1e-3
    )


def test_moments_match_simulation_or_are_refused(case):
    _, fit = simulated(case)
    try:
        mean, variance, acf = fit.mean, fit.variance, fit.acf(3)
    except InputError as refusal:
        assert "no formula" in str(refusal) and "simulate" in str(refusal)
        return
    w = fit.simulate(1_000_000, seed=2)
    assert (mean, variance) == (pytest.approx(w.mean(), rel=0.02), pytest.approx(w.var(), rel=0.06))
    np.testing.assert_allclose(
        acf[1:], [np.corrcoef(w[k:], w[:-k])[0, 1] for k in (1, 2, 3)], atol=0.02
    )


@pytest.mark.slow
@pytest.mark.parametrize("unit", [1e-3, 1e6])
def test_units_change_nothing(case, unit):
    sample, fit = simulated(case)
    other = case.fit(sample.w * unit, unit)
    shift = 0 if case.model.quasi else sample.n * np.log(unit)  # a density of ln w has no unit
    assert other.loglik + shift == pytest.approx(fit.loglik, abs=1e-3)
    np.testing.assert_allclose(other.residuals, fit.residuals, rtol=1e-3)
    np.testing.assert_allclose(other.forecast(3), fit.forecast(3) * unit, rtol=1e-3)
    scaled = replace(sample, w=sample.w * unit, starts=sample.starts * unit)
    model = build_model(case.name, dist=case.dist, **case.options(unit))
    assert model.loglik_terms(scaled, other.params.to_numpy()).sum() == pytest.approx(
        other.loglik, abs=1e-6
    )


def test_splitting_into_tasks_changes_nothing(case, monkeypatch):
    sample, fit = simulated(case)
    with_pilot(monkeypatch, 6000)
    (split,) = estimate(Parts(sample, 1), [case.model])
    assert split.loglik == pytest.approx(fit.loglik, abs=1e-4)
    assert np.all(np.abs(split.params - fit.params) < 0.01 * fit.se)
    np.testing.assert_allclose(split.se_robust, fit.se_robust, rtol=1e-2)


def test_a_parameter_can_be_fixed_and_tested(case):
    sample, fit = simulated(case)
    name = fit.params.index[2]
    held = case.fit(sample.w, fixed={name: case.truth[name]})
    assert (held.params[name], held.se[name]) == (case.truth[name], 0)
    wald = ((fit.params[name] - case.truth[name]) / fit.se[name]) ** 2
    if case.model.quasi:
        with pytest.raises(InputError, match="quasi-likelihoods is not χ²"):
            fit.lr_test(held)
    else:
        assert fit.lr_test(held).statistic == pytest.approx(wald, rel=0.2, abs=0.05)
    assert held.model_id != fit.model_id


def test_it_simulates_by_name_and_refuses_an_option_that_it_lacks(case):
    w = simulate_acd(case.truth, 20_000, model=case.name, dist=case.dist, seed=0, **case.options())
    assert w.mean() == pytest.approx(simulated(case)[0].w.mean(), rel=0.15)
    with pytest.raises(InputError, match="takes no brakes"):
        case.fit(w, brakes=[1.0])
