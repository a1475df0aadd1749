"""The kernel that parts each day into lanes, against the rows of `likelihood`."""

import os
import subprocess
import sys

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from acddist.models.acd import fused, likelihood
from acddist.models.acd.model import AcdModel
from acddist.models.sample import Sample

MODELS = [
    AcdModel("linear", 1, 1, "exponential"),
    AcdModel("linear", 1, 1, "gamma"),
    AcdModel("linear", 2, 1, "weibull"),
    AcdModel("linear", 2, 1, "exponential", presample=False),
]


def sample_of(lengths):
    rng = np.random.default_rng(lengths)
    bounds = np.cumsum([0, *lengths])
    return Sample(rng.uniform(0.2, 2, bounds[-1]), bounds, rng.uniform(0.5, 2, len(lengths)))


def params_of(model, beta):
    rest = 1 - abs(beta)
    alphas = [0.1 * rest / model.p] * model.p
    return np.array([1 - beta, *alphas, beta, *[1.3] * len(model.law.names)])


def assert_agree(model, sample, params):
    assert fused.serves(model.recursion, model.law)
    rows = likelihood.evaluate(model.recursion, model.law, sample, params)
    assert np.isfinite(rows).all()
    found = model.evaluate(sample, params)
    np.testing.assert_allclose(found, rows, rtol=1e-9, atol=1e-13 * np.abs(rows).max())
    assert found[0, 0] == pytest.approx(model.loglik_terms(sample, params).sum(), rel=1e-11)


@pytest.mark.parametrize("model", MODELS, ids=lambda model: model.id)
@given(
    lengths=st.lists(st.integers(0, 90) | st.integers(0, 9000), min_size=1, max_size=4),
    beta=st.sampled_from([-0.9, -0.3, 0.0, 1e-200, 0.5, 0.9, 0.99, 0.99999]),
)
def test_lanes_give_the_sums_of_one_recursion(model, lengths, beta):
    assert_agree(model, sample_of([*lengths, 3]), params_of(model, beta))


def test_a_huge_duration_is_remembered_from_one_lane_to_the_next():
    sample = sample_of([8001])
    sample.w[900] = 1e9
    assert_agree(MODELS[0], sample, params_of(MODELS[0], 0.8))


@pytest.mark.parametrize("at", [1, 40, 500, 998])
def test_one_negative_psi_anywhere_makes_every_sum_nan(at):
    sample, params = sample_of([1000]), np.array([1.0, -0.1, 0.0])
    assert np.isfinite(MODELS[0].evaluate(sample, params)).all()
    sample.w[at] = 11.0
    assert np.isnan(MODELS[0].evaluate(sample, params)).all()


def test_a_processor_without_wide_registers_gives_the_same_sums():
    script = (
        "from tests.models.acd.test_fused import *\n"
        "assert fused.WIDTH == 4\n"
        "print(*MODELS[2].evaluate(sample_of([5, 3003]), params_of(MODELS[2], 0.9)).flat)"
    )
    generic = os.environ | {"NUMBA_CPU_NAME": "generic"}
    printed = subprocess.check_output([sys.executable, "-c", script], env=generic)
    here = MODELS[2].evaluate(sample_of([5, 3003]), params_of(MODELS[2], 0.9))
    np.testing.assert_allclose(np.array(printed.split(), float), here.ravel(), rtol=1e-10)
