import numpy as np
import pytest

import acddist
from acddist.models.acd.model import AcdModel
from acddist.models.differences import unpack
from acddist.models.sample import Sample


@pytest.fixture(scope="module")
def data():
    x = np.random.default_rng(0).normal(size=4000)
    params = {"omega": 0.05, "alpha1": 0.1, "beta1": 0.8, "exog1": 0.004}
    return acddist.simulate_acd(params, len(x), model="log1", exog=x, seed=1), x


@pytest.mark.parametrize("form", ["dynamic", "static", "scale"])
@pytest.mark.parametrize("model", ["linear", "log1", "log2"])
def test_the_level_of_a_regressor_moves_only_omega(data, model, form):
    w, x = data
    near, far = (
        acddist.fit_acd(w, model=model, exog=x + level, exog_form=form) for level in (0, 2000)
    )
    assert (near.status, far.status) == ("ok", "ok")
    np.testing.assert_allclose(far.psi, near.psi, rtol=1e-6)
    np.testing.assert_allclose(far.params[1:], near.params[1:], rtol=1e-5)
    np.testing.assert_allclose(far.se_robust[1:], near.se_robust[1:], rtol=1e-4)
    np.testing.assert_allclose(far.diagnostics().statistic, near.diagnostics().statistic, rtol=1e-3)


@pytest.mark.parametrize("form", ["dynamic", "static", "scale"])
@pytest.mark.parametrize("model", ["linear", "log1", "log2"])
def test_the_covariance_is_that_of_the_regressors_as_given(data, model, form):
    w, x = data
    fit = acddist.fit_acd(w, model=model, exog=x + 15, exog_form=form)
    sample = Sample(w, np.array([0, len(w)]), np.array([w.mean()]), x[None] + 15)
    spec = AcdModel(model, exog=1, exog_form=form)
    hessian = unpack(spec.evaluate(sample, fit.params.to_numpy()))[2]
    np.testing.assert_allclose(fit.cov, np.linalg.inv(-hessian), rtol=1e-3)


def test_diagnostics_allow_for_a_regressor_as_distant_as_a_time_stamp(data):
    w, x = data
    near, far = (acddist.fit_acd(w, exog=x + level).diagnostics() for level in (0, 1e6))
    np.testing.assert_allclose(far.statistic, near.statistic, rtol=1e-4)


@pytest.mark.parametrize("model", ["linear", "log2"])
def test_a_scale_factor_that_overflows_is_no_fit(data, model):
    w, x = data
    assert acddist.fit_acd(w, model=model, exog=x + 1e7, exog_form="scale").status != "ok"
