"""What every tick model must do, through the public interface."""

import pickle
from functools import cache, reduce
from operator import add

import numpy as np
import pandas as pd
import pytest
from scipy import stats
from statsmodels.tsa.stattools import acf

import acddist
from acddist.models.registry import TICK_MODELS
from acddist.models.sample import ThreadedData
from acddist.models.tick_level.build import build_tick_model, estimate_ticks
from acddist.models.tick_level.profile import Profile
from tests.models.tick_level.checks import ODD_DAYS, clustered, frame_of, sample_of

pytestmark = pytest.mark.parametrize("name", TICK_MODELS)


@cache
def days():
    return [clustered(5000, mean=300.0, seed=seed) for seed in range(3)]


@cache
def fit_of(name):
    fit = acddist.fit_ticks(frame_of(days()), name)
    assert fit.status == "ok"
    return fit


class Days:
    """Each day is a part of its own."""

    def __init__(self, sample):
        self.n, self.parts = sample.n, [sample.part(d, d + 1) for d in range(len(sample.starts))]

    def total(self, func, *args):
        return reduce(add, (func(part, *args) for part in self.parts))


@pytest.mark.parametrize("length", [0, 1, 7, 700])
def test_probabilities_sum_to_one(name, length):
    fit, k = fit_of(name), np.arange(200_001.0)
    model, params = fit._estimate.model, fit._estimate.params
    *_, states = model.states(sample_of([days()[0][: length + 1]]), params)
    log_prob, log_reached = model.masses(params, states[:, -1:].repeat(len(k), axis=1), k)
    assert np.exp(log_prob[:-1]).sum() + np.exp(log_reached[-1]) == pytest.approx(1, abs=1e-9)
    assert log_reached[-1] < np.log(1e-4)
    np.testing.assert_allclose(
        np.exp(log_prob).cumsum()[:-1], -np.expm1(log_reached[1:]), atol=1e-9
    )


@pytest.mark.parametrize("cut", [1, 2500, 4096, 5000, 7000])
def test_the_future_changes_no_earlier_score(name, cut):
    k = np.concatenate([clustered(5000, mean=300.0, seed=seed) for seed in (8, 9)])
    changed = np.append(k[:cut], 7 * k[cut:][::-1] + 1)
    a, b = (fit_of(name).score(frame_of(np.split(each, 2))) for each in (k, changed))
    pd.testing.assert_frame_equal(a[:cut], b[:cut], rtol=1e-12)
    assert not np.allclose(a["log_prob"][cut:], b["log_prob"][cut:])


def test_a_day_is_scored_alone(name):
    together = fit_of(name).score(frame_of(days()))
    alone = fit_of(name).score(frame_of(days()[-1:]))
    np.testing.assert_allclose(together["log_prob"][-5000:], alone["log_prob"], rtol=1e-10)
    assert together["log_prob"].sum() == pytest.approx(fit_of(name).loglik, abs=1e-5)


@pytest.mark.slow
def test_a_fit_to_its_own_simulation_recovers_it(name):
    truth = fit_of(name)
    fitted, fresh = truth.simulate(12, seed=1), truth.simulate(4, seed=2)
    refit = acddist.fit_ticks(fitted, name)
    assert refit.status == "ok"
    # The divergence of a fit from the truth is about half its degrees of freedom over n.
    loss = (truth.score(fresh) - refit.score(fresh))["log_prob"]
    assert loss.mean() < refit.degrees / refit.n + 3 * loss.sem()
    for fit in truth, refit:
        pit = fit.score(fresh)["pit"]
        assert stats.kstest(pit, "uniform").statistic < 2 / np.sqrt(len(pit))
        assert np.abs(acf(pit, nlags=20)[1:]).max() < 4 / np.sqrt(len(pit))


def test_the_fit_over_parts_is_the_fit_in_memory(name):
    fit, parts = fit_of(name), Days(sample_of(days()))
    found = estimate_ticks(parts, build_tick_model(name, Profile.of(parts, 1e-3)))
    assert found.loglik == pytest.approx(fit.loglik, abs=1e-6)
    np.testing.assert_allclose(found.params, fit.params, rtol=1e-7, atol=1e-8)


def test_threads_share_the_days(name, monkeypatch):
    fit = fit_of(name)
    monkeypatch.setattr("acddist.models.sample._PART", 4000)
    assert isinstance(ThreadedData.of(fit._sample), ThreadedData)
    assert acddist.fit_ticks(frame_of(days()), name).loglik == pytest.approx(fit.loglik, abs=1e-6)


def test_survival_is_what_the_scores_leave(name):
    fit, history = fit_of(name), list(days()[1][:300])
    masses = [np.exp(fit.score(frame_of([[*history, k]]))["log_prob"].iloc[-1]) for k in range(31)]
    left = 1 - np.cumsum(masses)
    earlier_day_too = frame_of([days()[0], history])
    found = fit.survival(earlier_day_too, [0, 0.0009, 0.001, 0.029, 0.03])
    np.testing.assert_allclose(found, left[[0, 0, 1, 29, 30]], atol=1e-7)
    later = fit.survival(earlier_day_too, 0.02, waited=0.01)
    assert later.item() == pytest.approx(left[30] / left[10], abs=1e-7)
    assert 0 <= fit.survival([], 1e300).item() < 1e-6


@pytest.mark.parametrize("day", ODD_DAYS)
def test_odd_days_get_finite_scores(name, day):
    scores = fit_of(name).score(frame_of([day]))
    assert np.isfinite(scores["log_prob"]).all()
    assert scores["pit"].between(0, 1).all()


@pytest.mark.parametrize(
    ("k", "status"),
    [([], "too_few"), ([0, 3, 1, 0, 0, 70, 2, 9, 1], "too_few"), ([0] * 500, "only_ties")],
)
def test_unfit_data_give_a_status(name, k, status):
    fit = acddist.fit_ticks(np.array(k) / 1000, name)
    assert fit.status == status
    assert np.isnan(fit.loglik)
    assert status in fit.summary()
    for use in (lambda: fit.score([0.001]), fit.simulate, fit.plot, lambda: fit.survival([], 1)):
        with pytest.raises(acddist.InputError, match=status):
            use()


def test_without_ties_a_tie_is_rare_but_possible(name):
    fit = acddist.fit_ticks(frame_of([clustered(3000, ties=0.0)]), name)
    assert fit.status == "ok"
    log_prob = fit.score(frame_of([[500, 900, 0]]))["log_prob"].iloc[-1]
    assert log_prob > -30
    if name == "zinb":  # its negative binomial has zeros of its own, so only the inflation can go
        log_prob = fit.params["inflation_log_odds"]
    assert log_prob < -5


def test_a_fit_prints_draws_and_pickles(name):
    fit = pickle.loads(pickle.dumps(fit_of(name)))
    assert f"{fit.loglik:,.1f}" in fit.summary()
    assert "<table>" in fit.summary()._repr_html_()
    for plot in (None, "simulation"):
        assert fit.plot(plot)._repr_png_().startswith(b"\x89PNG")
    pd.testing.assert_frame_equal(fit.simulate(seed=3), fit_of(name).simulate(seed=3))


def test_simulated_days_keep_the_lunch_break(name):
    d = frame_of(days())
    d["offset"] = d.groupby("date")["duration"].cumsum() - d["duration"]
    d = d[(d["offset"] + d["duration"] <= 300) | d["offset"].between(600, 900)]
    drawn = acddist.fit_ticks(d, name).simulate(5, seed=0)
    morning, afternoon = drawn["offset"] + drawn["duration"] <= 300, drawn["offset"] >= 600
    assert (morning | afternoon).all()
    assert len(drawn) / 5 == pytest.approx(len(d) / 3, rel=0.25)


def test_a_day_on_a_coarser_clock_is_refused(name):
    coarse = 100 * np.rint(days()[1] / 100)
    d = frame_of([days()[0], coarse])
    for use in fit_of(name).score, lambda d: acddist.fit_ticks(d, name):
        with pytest.raises(acddist.InputError, match=r"position 5000 .* multiple of 0\.1 s"):
            use(d)
