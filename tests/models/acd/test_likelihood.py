import subprocess
import sys

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from acddist.models.acd.model import AcdModel
from acddist.models.acd.recursions.base import is_stable
from acddist.models.differences import unpack
from acddist.models.sample import BLOCK
from tests.models import twin

POINTS = {
    (1, 1): [0.1, 0.12, 0.8],
    (2, 1): [0.1, 0.15, -0.04, 0.8],
    (1, 2): [0.1, 0.12, 0.5, 0.3],
    (2, 3): [0.1, 0.1, 0.05, 0.5, 0.3, -0.05],
    (2, 0): [0.7, 0.2, 0.1],
}


def differences(func, params, h=1e-6):
    steps = h * np.eye(len(params))
    return np.array([(func(params + step) - func(params - step)) / (2 * h) for step in steps])


@pytest.mark.parametrize("dist", ["exponential", "weibull", "gamma"])
@pytest.mark.parametrize("order", POINTS)
def test_sums_match_the_twin_and_finite_differences(order, dist):
    spec = AcdModel("linear", *order, dist)
    params = np.array(POINTS[order] + [1.4] * (dist != "exponential"))
    # Empty and very short days, and one whose restart straddles two blocks.
    cuts = [0, 1, 3, 3, 700, BLOCK - 1]
    sample = twin.sample_of(np.random.default_rng(0).gamma(2, 0.5, BLOCK + 300), cuts)
    loglik, score, hessian, outer = unpack(spec.evaluate(sample, params))

    assert loglik == pytest.approx(twin.log_densities(sample, spec, params).sum(), rel=1e-12)
    scores = differences(lambda at: twin.log_densities(sample, spec, at), params)
    np.testing.assert_allclose(score, scores.sum(axis=1), rtol=1e-6, atol=1e-5)
    np.testing.assert_allclose(outer, scores @ scores.T, rtol=1e-6, atol=1e-5)
    slopes = differences(lambda at: unpack(spec.evaluate(sample, at))[1], params)
    np.testing.assert_allclose(hessian, slopes, rtol=1e-6, atol=1e-5)


@given(
    st.sampled_from(list(POINTS)),
    st.lists(st.sampled_from([0, 1, 2, 3, 50, BLOCK - 2, BLOCK]), min_size=1, max_size=4),
)
def test_conditional_means_restart_each_day(order, lengths):
    spec = AcdModel("linear", *order)
    w = np.random.default_rng(1).exponential(size=sum(lengths))
    sample = twin.sample_of(w, np.cumsum(lengths)[:-1])
    expected = twin.conditional_means(sample, spec, POINTS[order])
    np.testing.assert_allclose(spec.conditional_means(sample, POINTS[order]), expected, rtol=1e-12)


@pytest.mark.parametrize("scale", [1e-9, 1e-2, 0.25, 4.0, 1e9])
def test_the_product_of_means_neither_overflows_nor_underflows(scale):
    sample = twin.sample_of(np.random.default_rng(2).exponential(scale, 2000))
    params = np.array([0.1 * scale, 0.1, 0.8])
    expected = twin.log_densities(sample, AcdModel(), params).sum()
    assert unpack(AcdModel().evaluate(sample, params))[0] == pytest.approx(expected, rel=1e-12)


def test_two_negative_means_do_not_cancel():
    w = np.ones(100)
    w[[20, 40]] = 50
    sample, params = twin.sample_of(w), np.array([1.1, -0.1, 0.0])
    assert (AcdModel().conditional_means(sample, params) < 0).sum() == 2
    assert np.isnan(AcdModel().evaluate(sample, params)).all()


@given(st.lists(st.floats(-0.99, 0.99) | st.floats(1.01, 2) | st.floats(-2, -1.01), max_size=4))
def test_stability_follows_the_roots(roots):
    coefficients = (-np.atleast_1d(np.poly(roots))[1:]).tolist()
    assert is_stable(coefficients) == all(abs(root) < 1 for root in roots)


def test_a_second_process_compiles_nothing_and_loads_no_pandas():
    script = """if True:
        import sys
        import numpy as np
        from numba.core import event
        from acddist.models.estimation.estimate import estimate
        from acddist.models.sample import Sample
        from acddist.models.acd.model import AcdModel
        w = np.random.default_rng(0).gamma(2, 0.5, 500)
        with event.install_recorder("numba:compile") as compiled:
            sample = Sample(w, np.array([0, 500]), np.ones(1), np.sin([np.arange(500)]))
            estimate(sample, [AcdModel(p=2, dist="weibull"), AcdModel("log2", exog=1)])
        print(len(compiled.buffer), "pandas" in sys.modules)
    """
    for _ in range(2):
        printed = subprocess.check_output([sys.executable, "-c", script], text=True)
    assert printed.split() == ["0", "False"]
