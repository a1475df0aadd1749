from dataclasses import replace
from functools import cache
from itertools import product

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from acddist.errors import InputError
from acddist.models.acd.model import AcdModel
from acddist.models.acd.recursions.base import FORMS
from acddist.models.acd.recursions.program import Past
from acddist.models.differences import unpack
from acddist.models.estimation.estimate import estimate
from acddist.models.sample import BLOCK, Sample
from tests.models import twin
from tests.models.twin import RECURSIONS

OMEGAS = {"linear": 0.15, "log1": 0.06, "log2": -0.15}
LAGS = {
    (2, 1): [0.1, 0.06, 0.7],
    (1, 2): [0.15, 0.4, 0.3],
    (2, 3): [0.1, 0.05, 0.45, 0.3, -0.05],
    (2, 0): [0.1, 0.05],
}
GAMMAS = [0.08, -0.05]
SHAPES = {
    "exponential": [],
    "weibull": [1.3],
    "gamma": [1.6],
    "gengamma": [2.0, 0.8],
    "burr": [1.5, 0.3],
    "lognormal": [0.8],
}
# None is the model without regressors.
every_form = pytest.mark.parametrize(("model", "form"), list(product(RECURSIONS, [None, *FORMS])))


def case(model, form, order, dist="exponential"):
    spec = AcdModel(model, *order, dist, exog=2 if form else 0, exog_form=form or "dynamic")
    return spec, np.array([OMEGAS[model], *LAGS[order], *GAMMAS[: spec.exog], *SHAPES[dist]])


def regressors(n):
    rng = np.random.default_rng(5)
    return np.array([rng.uniform(-0.5, 2, n), rng.uniform(-1, 1, n)])


def noise(n, cuts=()):
    return twin.sample_of(np.random.default_rng(0).gamma(2, 0.5, n), cuts, regressors(n))


def differences(func, params, h=1e-6):
    steps = h * np.eye(len(params))
    return np.array([(func(params + step) - func(params - step)) / (2 * h) for step in steps])


@every_form
@pytest.mark.parametrize("order", LAGS)
@pytest.mark.parametrize("presample", [True, False])
def test_means_and_derivatives_carry_over_days_and_blocks(model, form, order, presample):
    spec, params = case(model, form, order)
    spec = replace(spec, presample=presample)
    # Empty and very short days, a restart that straddles two blocks, and a day that does.
    sample = noise(2 * BLOCK + 40, [0, 1, 3, 3, 700, BLOCK - 1])
    expected = twin.conditional_means(sample, spec, params)
    np.testing.assert_allclose(spec.conditional_means(sample, params), expected, rtol=1e-12)
    _, score, hessian, _ = unpack(spec.evaluate(sample, params))
    slopes = differences(lambda at: spec.evaluate(sample, at)[:2], params, 1e-7)
    np.testing.assert_allclose(score, slopes[:, 0, 0], rtol=1e-6, atol=1e-3)
    np.testing.assert_allclose(hessian, slopes[:, 1], rtol=1e-6, atol=1e-3)


@every_form
@pytest.mark.parametrize("dist", SHAPES)
def test_sums_match_the_twin_under_each_plain_law(model, form, dist):
    spec, params = case(model, form, (2, 3), dist)
    sample = noise(150, [2, 60, 100])
    loglik, score, hessian, outer = unpack(spec.evaluate(sample, params))
    assert loglik == pytest.approx(twin.log_densities(sample, spec, params).sum(), rel=1e-11)
    scores = differences(lambda at: twin.log_densities(sample, spec, at), params)
    np.testing.assert_allclose(score, scores.sum(axis=1), rtol=1e-6, atol=1e-5)
    np.testing.assert_allclose(outer, scores @ scores.T, rtol=1e-6, atol=1e-5)
    slopes = differences(lambda at: unpack(spec.evaluate(sample, at))[1], params)
    np.testing.assert_allclose(hessian, slopes, rtol=1e-6, atol=1e-5)


@given(
    st.sampled_from(list(product(RECURSIONS, FORMS, LAGS))),
    st.lists(st.sampled_from([0, 1, 2, 3, 50, BLOCK - 2, BLOCK]), min_size=1, max_size=3),
)
def test_any_days_restart(choice, lengths):
    spec, params = case(*choice)
    sample = noise(sum(lengths), np.cumsum(lengths)[:-1])
    expected = twin.conditional_means(sample, spec, params)
    np.testing.assert_allclose(spec.conditional_means(sample, params), expected, rtol=1e-12)


@pytest.mark.parametrize(("model", "form"), list(product(RECURSIONS, FORMS)))
def test_zero_coefficients_give_the_model_without_regressors(model, form):
    (plain, params), sample = case(model, None, (2, 1)), noise(200, [80])
    nested = case(model, form, (2, 1))[0].conditional_means(sample, np.append(params, [0, 0]))
    np.testing.assert_allclose(nested, plain.conditional_means(sample, params), rtol=1e-13)


@every_form
@pytest.mark.parametrize("order", LAGS)
def test_paths_continue_the_twin(model, form, order):
    (spec, params), lags, n, horizon = case(model, form, order), max(order), 30, 12
    exog, errors = regressors(n + horizon), np.random.default_rng(3).exponential(size=(3, horizon))
    seen = replace(noise(n), exog=exog[:, :n])
    psi = twin.conditional_means(seen, spec, params)
    past = Past(seen.w[-lags:], psi[-lags:], exog[:, n - lags : n] if form else None)
    paths = spec.recursion.program.extend(params, past, errors, exog[:, n:] if form else None)
    for path, drawn in zip(paths, errors, strict=True):
        whole = twin.sample_of(np.append(seen.w, path * drawn), exog=exog)
        np.testing.assert_allclose(path, twin.conditional_means(whole, spec, params)[n:], 1e-12)


@pytest.mark.parametrize(
    ("model", "params", "shock"), [("linear", [1, -0.1, 0], 50), ("log2", [0, 1, 0], 1e4)]
)
def test_only_an_infeasible_path_ends_in_nan(model, params, shock):
    errors = np.ones((2, 6))
    errors[0, 2] = shock
    paths = AcdModel(model).recursion.program.extend(
        params, Past(np.ones(1), np.ones(1)), errors, None
    )
    assert np.isnan(paths).tolist() == [[False] * 3 + [True] * 3, [False] * 6]


@every_form
def test_rescaled_parameters_give_rescaled_means(model, form):
    (spec, params), sample, scale = case(model, form, (2, 3)), noise(200, [80]), 37.0
    moved = spec.rescale(params, scale)
    other = replace(sample, w=sample.w * scale, starts=sample.starts * scale)
    expected = scale * twin.conditional_means(sample, spec, params)
    np.testing.assert_allclose(twin.conditional_means(other, spec, moved), expected, rtol=1e-12)


@cache
def simulated(model, form, order, dist):
    """Two days from the model, and their fit."""
    (spec, params), n = case(model, form, order, dist), 6000
    exog = regressors(2 * n)
    days = [twin.simulate(spec, params, n, day, exog[:, day * n : day * n + n]) for day in (0, 1)]
    sample = Sample(np.concatenate(days), n * np.arange(3), np.ones(2), exog if form else None)
    return sample, estimate(sample, [spec])[0], params


@pytest.mark.slow
@every_form
@pytest.mark.parametrize("dist", SHAPES)
def test_simulated_parameters_are_recovered(model, form, dist):
    _, fit, truth = simulated(model, form, (1, 2) if form == "static" else (2, 1), dist)
    assert fit.status == "ok"
    assert np.all(np.abs(fit.params - truth) < 4 * fit.se)
    assert np.all(fit.se < 0.2)


@pytest.mark.parametrize(("model", "form"), list(product(RECURSIONS, FORMS)))
def test_fits_do_not_depend_on_the_units_of_regressors(model, form):
    sample, fit, _ = simulated(model, form, (1, 2) if form == "static" else (2, 1), "weibull")
    units = np.array([1e6, 1e-7])
    (other,) = estimate(replace(sample, exog=sample.exog * units[:, None]), [fit.model])
    factors = np.array([1, 1, 1, 1, *units, 1])
    assert other.loglik == pytest.approx(fit.loglik, abs=1e-7)
    np.testing.assert_allclose(other.params * factors, fit.params, rtol=1e-6)
    np.testing.assert_allclose(other.se_robust * factors, fit.se_robust, rtol=1e-5)


@pytest.mark.parametrize(("model", "form"), list(product(RECURSIONS, FORMS)))
def test_the_origin_of_a_regressor_moves_only_omega(model, form):
    sample, fit, _ = simulated(model, form, (1, 2) if form == "static" else (2, 1), "weibull")
    (other,) = estimate(replace(sample, exog=sample.exog + np.array([[15], [-8]])), [fit.model])
    assert other.loglik == pytest.approx(fit.loglik, abs=1e-6)
    np.testing.assert_allclose(other.params[1:], fit.params[1:], rtol=1e-5)


@pytest.mark.parametrize("model", RECURSIONS)
def test_start_values_are_admitted_and_feasible(model):
    for order in [(1, 0), (1, 1), *LAGS]:
        spec = AcdModel(model, *order, exog=2)
        for start in spec.starts(noise(300)):
            assert spec.recursion.admits(start)
            assert spec.recursion.persistence(start) < 1
            assert np.isfinite(spec.evaluate(noise(300), np.array(start))).all()


@pytest.mark.parametrize(("model", "expected"), [("linear", 0.86), ("log1", 0.86), ("log2", 0.7)])
def test_persistence_leaves_out_the_regressors(model, expected):
    spec, params = case(model, "dynamic", (2, 1))
    assert spec.recursion.persistence(params.tolist()) == pytest.approx(expected)


def test_log2_admits_a_unit_root_but_not_a_filter_that_remembers_its_start():
    admits = AcdModel("log2").recursion.admits
    assert admits([0.0, 0.1, 1.001])
    assert not admits([0.0, -0.05, 0.99])


@pytest.mark.parametrize("exog", [None, regressors(99), regressors(100)[:1]])
def test_regressors_of_the_wrong_shape_are_refused(exog):
    spec, params = case("log1", "static", (2, 1))
    with pytest.raises(ValueError, match=r"shape \(2, 100\)"):
        spec.evaluate(replace(noise(100), exog=exog), params)


def test_an_unknown_form_is_refused():
    with pytest.raises(InputError, match="dynamic"):
        AcdModel(exog=1, exog_form="additive")
