from dataclasses import replace

import numpy as np
import pytest
from scipy import optimize

from acddist import InputError
from acddist.models.acd.model import AcdModel
from acddist.models.estimation.estimate import estimate
from acddist.models.sample import Sample
from tests.models import twin

N = 800
LINEAR = [0.1, 0.2, 0.7]


def fit_of(sample, spec):
    return estimate(sample, [spec])[0]


def fixing(spec, **values):
    return replace(spec, fixed=tuple(values.items()))


def assert_scipy_agrees(sample, fit, start):
    """Maximise the plain likelihood within the same constraints, from another start."""
    spec, fixed = fit.model, dict(fit.model.fixed)
    names = [name for name in spec.param_names if name not in fixed]
    signed = ("alpha", "beta", "omega") if spec.name == "linear" else ("alpha", "beta")

    def loss(free):
        values = dict(zip(names, free, strict=True)) | fixed
        params = [values[name] for name in spec.param_names]
        try:
            with np.errstate(all="ignore"):
                value = -twin.log_densities(sample, spec, params).mean()
        except (OverflowError, ValueError, ZeroDivisionError):
            value = np.nan
        return value if np.isfinite(value) else 1e3

    found = optimize.minimize(
        loss,
        [value for name, value in zip(spec.param_names, start, strict=True) if name in names],
        method="SLSQP",
        bounds=[(0 if spec.nonnegative and n.startswith(signed) else None, None) for n in names],
        options={"ftol": 1e-13, "maxiter": 200},
    )
    assert fit.status == "ok"
    assert fit.loglik == pytest.approx(-found.fun * sample.n, abs=1e-6)
    values = dict(zip(spec.param_names, fit.params, strict=True))
    np.testing.assert_allclose([values[name] for name in names], found.x, rtol=1e-3, atol=1e-4)
    assert {name: values[name] for name in fixed} == fixed
    assert fit.aic == pytest.approx(2 * len(names) - 2 * fit.loglik)
    assert fit.bic == pytest.approx(np.log(sample.n) * len(names) - 2 * fit.loglik)
    np.testing.assert_array_equal(fit.se > 0, fit.free)
    np.testing.assert_array_equal(fit.se_robust > 0, fit.free)


@pytest.mark.parametrize(
    ("dist", "shapes", "fixed"),
    [
        ("exponential", [], {"beta1": 0.95}),
        ("exponential", [], {"omega": 0.4}),
        ("weibull", [1.5], {"shape": 1.2}),
        ("gamma", [1.5], {"alpha1": 0.3}),
        ("gamma", [1.5], {"shape": 3.0, "beta1": 0.5}),
        ("gamma", [1.5], {"omega": 0.1, "alpha1": 0.2, "beta1": 0.7}),
        ("gengamma", [2.0, 0.7], {}),
        ("gengamma", [2.0, 0.7], {"shape": 6.0}),
        ("gengamma", [2.0, 0.7], {"power": 1.5, "beta1": 0.6}),
        ("burr", [1.5, 0.4], {}),
        ("burr", [1.5, 0.4], {"mixing": 0.6}),
        ("burr", [1.5, 0.4], {"alpha1": 0.1}),
    ],
)
def test_scipy_finds_the_same_maximum_with_fixed_values(dist, shapes, fixed):
    spec = AcdModel(dist=dist)
    sample = twin.sample_of(twin.simulate(spec, LINEAR + shapes, N), [300])
    fit = fit_of(sample, fixing(spec, **fixed))
    assert_scipy_agrees(sample, fit, [0.02, 0.04, 0.7, *shapes])
    assert fit.free.tolist() == [name not in fixed for name in spec.param_names]


@pytest.mark.parametrize(
    ("spec", "truth", "zero"),
    [
        (AcdModel(p=2), [0.05, 0.3, -0.2, 0.85], ["alpha2"]),
        (AcdModel(p=2, dist="gamma"), [0.05, 0.3, -0.2, 0.85, 2], ["alpha2"]),
        (AcdModel(dist="weibull"), [1.0, 0.25, -0.25, 3], ["beta1"]),
        (AcdModel("log1"), [-0.3, 0.3, -0.4], ["beta1"]),
        (AcdModel(), LINEAR, []),
    ],
)
def test_scipy_finds_the_same_nonnegative_maximum(spec, truth, zero):
    sample = twin.sample_of(twin.simulate(spec, truth, N))
    fit = fit_of(sample, replace(spec, nonnegative=True))
    assert_scipy_agrees(sample, fit, np.abs(truth) * 0.6)
    assert np.array(spec.param_names)[~fit.free].tolist() == zero
    assert not fit.params[~fit.free].any()


def test_a_lag_fixed_at_zero_gives_the_errors_of_the_lower_order():
    sample = twin.sample_of(twin.simulate(AcdModel(), LINEAR, N))
    lower, fixed = (
        fit_of(sample, AcdModel(p=2)),
        fit_of(sample, fixing(AcdModel(p=2, q=2), beta2=0)),
    )
    np.testing.assert_allclose(fixed.params[:4], lower.params, rtol=1e-7)
    np.testing.assert_allclose(fixed.cov[:4, :4], lower.cov, rtol=1e-4)
    np.testing.assert_allclose(fixed.cov_robust[:4, :4], lower.cov_robust, rtol=1e-4)


@pytest.mark.parametrize(("dist", "shapes"), [("gamma", [2.0]), ("burr", [1.5, 0.4])])
def test_with_everything_fixed_the_fit_is_the_likelihood(dist, shapes):
    spec, params = AcdModel(dist=dist), LINEAR + shapes
    sample = twin.sample_of(np.array([0.5, 2.0, 1.0, 0.1]))
    fit = fit_of(sample, fixing(spec, **dict(zip(spec.param_names, params, strict=True))))
    assert (fit.status, fit.params.tolist()) == ("ok", params)
    assert fit.loglik == pytest.approx(twin.log_densities(sample, spec, params).sum())
    assert fit.aic == fit.bic == -2 * fit.loglik
    assert not fit.free.any()
    assert not fit.se.any()


@pytest.mark.parametrize("unit", [1e-6, 50, 1e9])
@pytest.mark.parametrize("model", ["linear", "log1", "log2"])
def test_fixing_omega_at_its_estimate_changes_nothing_in_any_unit(model, unit):
    w = unit * twin.simulate(AcdModel(), LINEAR, N)
    sample = Sample(w, np.array([0, N]), np.array([w.mean()]))
    free = fit_of(sample, AcdModel(model))
    scaled = fit_of(Sample(w / w.mean(), sample.bounds, np.ones(1)), AcdModel(model))
    np.testing.assert_allclose(free.params[1:], scaled.params[1:], rtol=1e-6)
    fixed = fit_of(sample, fixing(AcdModel(model), omega=free.params[0]))
    np.testing.assert_allclose(fixed.params, free.params, rtol=1e-6)


@pytest.mark.parametrize(
    ("dist", "fixed", "status"),
    [
        ("exponential", {"beta1": 1.5}, "infeasible"),
        ("gamma", {"omega": -1, "alpha1": 0.1, "beta1": 0.1}, "infeasible"),
        ("burr", {"shape": 1.0, "mixing": 2.0}, "infinite_mean"),
    ],
)
def test_impossible_fixed_values_get_a_status(dist, fixed, status):
    sample = twin.sample_of(twin.simulate(AcdModel(), LINEAR, N))
    assert fit_of(sample, fixing(AcdModel(dist=dist), **fixed)).status == status


@pytest.mark.parametrize(
    ("fixed", "message"),
    [
        ((("alpha", 0.1),), "Did you mean 'alpha1'"),
        ((("beta1", 0.1), ("beta1", 0.2)), "twice"),
        ((("beta1", np.nan),), "finite number"),
        ((("beta1", "0.5"),), "finite number"),
        ((("shape", 0),), "positive number"),
        ((("beta1", -0.1),), "nonnegative"),
    ],
)
def test_bad_fixed_values_are_refused(fixed, message):
    with pytest.raises(InputError, match=message):
        AcdModel(dist="weibull", nonnegative=True, fixed=fixed)
