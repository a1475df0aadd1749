"""The hazard model against its plain twin, dense algebra, known truths and the real days."""

import tracemalloc
from dataclasses import replace
from itertools import pairwise

import numpy as np
import pandas as pd
import pytest
from scipy.linalg import block_diag
from scipy.special import logit

import acddist
from acddist.flags import Flag
from acddist.models.tick_level.hazard import features, likelihood, penalised
from scripts import score_tick_models as real
from tests.models.tick_level import hazard_twin as twin
from tests.models.tick_level.checks import clustered, days_of, frame_of, sample_of


def rows_of(design, sample):
    blocks = [rows[:, : design.shape[1]].astype(float) for *_, rows in design.blocks(sample)]
    return np.concatenate(blocks)


@pytest.fixture(scope="module")
def fit():
    """Few classes, so that dense algebra is quick."""
    return acddist.fit_ticks(frame_of([clustered(4500, mean=3.0, seed=seed) for seed in range(2)]))


@pytest.fixture(scope="module")
def dense(fit):
    design, sample = fit._estimate.model.design, fit._sample
    x, coefficients = rows_of(design, sample), fit.params.to_numpy().reshape(design.shape)
    loglik, residuals, information = twin.derivatives(x, sample.w, design.edges, coefficients)
    penalty = twin.penalty(design.edges, *design.shape)
    return x, loglik, residuals, information, penalty


@pytest.fixture(scope="module")
def marked():
    """A trade on venue B, and only that, is followed by a tie with the chance 0.7, not 0.2."""
    rng, n = np.random.default_rng(0), 16_000
    venue = rng.choice(["A", "B"], n)
    tied = rng.random(n) < np.where(venue == "B", 0.7, 0.2)
    d = frame_of(np.split(rng.geometric(0.05, n) * ~tied, 4))
    price = 50 + rng.integers(0, 2, n) / 100
    d = d.assign(venue=venue, size=rng.integers(1, 9, n) * 50.0, price=price, noise=rng.random(n))
    return acddist.fit_ticks(d[:12_000]), d[12_000:]


@pytest.mark.parametrize("mean", [3.0, 3000.0])
def test_features_match_the_twin(mean, monkeypatch):
    days = [clustered(900, mean=mean, ties=0.45, seed=seed) for seed in range(2)]
    days[1][100:170] = 0
    design = acddist.fit_ticks(frame_of(days))._estimate.model.design
    monkeypatch.setattr("acddist.models.sample.BLOCK", 256)  # so that states cross blocks
    sample = sample_of(days)
    found = rows_of(replace(design, moments=None), sample)
    expected = np.vstack([twin.time_features(*day, design.scales) for day in days_of(sample)])
    np.testing.assert_allclose(found[:, :-1], expected, rtol=2e-6, atol=2e-6)
    assert len({each.name for each in design.features}) == features.WIDTH + 1

    standard = rows_of(design, sample)[:, :-1]
    np.testing.assert_allclose(standard.mean(axis=0), 0, atol=1e-4)
    assert np.median(standard.std(axis=0)) == pytest.approx(1, abs=1e-4)


def test_features_of_marks_match_pandas(marked):
    fit, d = marked[0], marked[1][:800]
    design = fit._estimate.model.design
    rows = rows_of(replace(design, moments=None), fit._read(d))
    found = pd.DataFrame(rows, d.index, [each.name for each in design.features])
    burst, k = found.columns[features.BURST], np.rint(1000 * d["duration"].to_numpy())
    changed = d["price"].diff().abs() > 0
    expected = {
        "size": np.log(d["size"]),
        "round lot": d["size"] % 100 == 0,
        "price change": changed,
        "same venue": d["venue"] == d["venue"].shift(),
        f"venue B × {burst}": (d["venue"] == "B") * found[burst],
        f"price change, {burst.removeprefix('trades ')}": twin.discounted(
            k, design.scales.rates[1], changed.to_numpy(float)
        ),
    }
    for name, values in expected.items():
        np.testing.assert_allclose(found[name], values, atol=2e-6, err_msg=name)
    assert "sub-penny price" not in found  # there is none
    assert fit.marks == ("price", "size", "venue")


def test_the_spread_and_order_flow_match_pandas(marked, monkeypatch):
    rng, d = np.random.default_rng(1), marked[1][:800]
    d = pd.concat([d, d.assign(date=d["date"] + pd.Timedelta(days=1))], ignore_index=True)
    d = d.assign(side=rng.choice([-1, 1], 1600), spread=rng.integers(0, 4, 1600) / 100)
    fit = acddist.fit_ticks(d)
    monkeypatch.setattr("acddist.models.sample.BLOCK", 256)
    design = fit._estimate.model.design
    rows = rows_of(replace(design, moments=None), fit._read(d))
    found = pd.DataFrame(rows, columns=[each.name for each in design.features])
    sums = d.assign(signed=d["side"] * d["size"]).groupby("date")[["signed", "size"]]
    sums = sums.rolling(10, min_periods=1).sum()
    expected = {
        "spread": np.log(d["spread"].where(d["spread"] > 0)),
        "locked quote": d["spread"] == 0,
        "order flow's size, over 10 trades": abs(sums["signed"] / sums["size"]),
    }
    for name, values in expected.items():
        np.testing.assert_allclose(found[name], values, atol=2e-6, err_msg=name)


def test_probabilities_match_the_twin_also_beyond_the_fitted_classes(fit):
    design, sample = fit._estimate.model.design, sample_of([[*clustered(500, mean=40.0), 1e9]])
    coefficients = fit.params.to_numpy().reshape(design.shape)
    expected = twin.log_probabilities(rows_of(design, sample), sample.w, design.edges, coefficients)
    found = fit._estimate.model.probabilities(sample, coefficients.ravel())
    np.testing.assert_allclose(found, expected, rtol=1e-11, atol=1e-12)


def test_sums_match_the_twin(fit, dense):
    x, loglik, residuals, information, _ = dense
    design, every = fit._estimate.model.design, np.ones(len(information))
    found = likelihood.sums(fit._sample, design, fit._estimate.params, every, every)
    assert found.loglik == pytest.approx(loglik, rel=1e-7)
    np.testing.assert_allclose(found.score, residuals.T @ x, atol=1e-3)
    np.testing.assert_allclose(found.information, information, rtol=1e-5, atol=1e-3)


def test_the_fit_is_the_penalised_maximum(fit, dense):
    x, _, residuals, information, penalty = dense
    gradient = (residuals.T @ x).ravel() - penalty @ fit.params
    inverse = np.linalg.inv(block_diag(*information) + penalty)
    assert gradient @ inverse @ gradient < 0.05  # squared standard errors, over all coefficients
    assert fit.degrees == pytest.approx(np.vdot(inverse, block_diag(*information)), rel=0.02)


def test_subsamples_change_only_the_way_to_the_maximum(fit, monkeypatch):
    monkeypatch.setattr(penalised, "_START_ROWS", 500)
    monkeypatch.setattr(penalised, "_HESSIAN_ROWS", 1500)
    other = fit._refit(fit._estimate.model)
    assert 0 < abs(other.loglik - fit.loglik) < 1
    assert (other.params - fit.params).abs().max() < 0.05


def test_a_subsampled_hessian_misses_no_rare_mark(marked):
    d = marked[1].assign(flags=np.where(np.arange(4000) % 150 == 7, int(Flag.AUCTION), 0))
    fit = acddist.fit_ticks(d, marks="flags")
    design, params = fit._estimate.model.design, fit._estimate.params
    every, j = np.ones(design.shape[0]), [each.name for each in design.features].index("auction")
    exact, sampled = (
        likelihood.sums(fit._sample, design, params, every, rate * every).information[0]
        for rate in (1.0, 0.05)
    )
    assert sampled[j, j] == pytest.approx(exact[j, j], rel=0.02)
    assert sampled[-1, -1] == pytest.approx(exact[-1, -1], rel=0.1)


def test_bands_are_the_clustered_sandwich(fit, dense):
    x, _, residuals, information, penalty = dense
    cuts = np.linspace(0, len(x), 41).astype(int)  # two days of equal length, in 20 stretches each
    scores = np.array([(residuals[a:b].T @ x[a:b]).ravel() for a, b in pairwise(cuts)])
    inverse = np.linalg.inv(block_diag(*information) + penalty)
    errors = np.sqrt(np.diag(inverse @ np.cov(scores.T) @ inverse) * len(scores))
    rows = fit.effects().query("feature == 'last gap'")
    np.testing.assert_allclose(rows["se"], errors[features.GAP :: x.shape[1]], rtol=1e-3)


def test_it_finds_and_explains_a_known_effect(marked):
    fit, test = marked
    effects = fit.effects().set_index(["feature", "lower"])
    tie, truth = effects.loc["venue B", 0.0], (logit(0.7) - logit(0.2)) / 2  # its spread is ½
    assert abs(tie["overall"] - truth) < 4 * tie["overall_se"] < 0.15
    assert effects.loc["size"].eval("abs(overall) < 4 * overall_se").all()
    gains = fit.gains(test)
    entropy = lambda p: -p * np.log(p) - (1 - p) * np.log(1 - p)  # noqa: E731
    information = entropy(0.45) - (entropy(0.7) + entropy(0.2)) / 2
    assert gains["gain"]["venue"] == pytest.approx(information, abs=0.025)
    assert gains["gain"].drop("venue").max() < 0.002
    assert gains["score"].iloc[-1] == fit.score(test)["log_prob"].mean()
    for name in ("effects", "gains"):
        assert fit.plot(name)._repr_png_().startswith(b"\x89PNG")


def test_hazards_by_state_match_pandas(fit, dense):
    x, _, residuals, *_ = dense
    busy, k = x[:, features.BUSY] >= 1, fit._sample.w
    row = fit.hazards().query("state == 'busy'").iloc[2]
    reached = busy & (k >= 2)
    assert (row["lower"], row["upper"], row["at_risk"]) == (0.002, 0.003, reached.sum())
    assert row["observed"] == pytest.approx((k[reached] == 2).mean())
    assert row["chance"] == pytest.approx(row["observed"] - residuals[reached, 2].mean(), abs=1e-6)


def test_only_marks_of_the_starting_trade_and_earlier_enter(marked):
    fit, d = marked
    later = d.index >= d.index[500]
    changed = d.assign(venue=d["venue"].mask(later, "B"), price=d["price"].mask(later, 70.001))
    pd.testing.assert_frame_equal(fit.score(d)[:500], fit.score(changed)[:500], check_exact=True)


def test_an_unseen_or_missing_mark_lies_between_the_known_ones(marked):
    fit, d = marked

    def tie(**marks):
        opened = pd.concat([d[:200], d[200:201].assign(duration=np.nan, **marks)])
        return 1 - fit.survival(opened, 0).item()

    assert (tie(venue="A"), tie(venue="B")) == pytest.approx((0.2, 0.7), abs=0.1)
    for between in (
        tie(venue="Z"),
        tie(venue=None, size=np.nan),
        1 - fit.survival(d[:200], 0).item(),
    ):
        assert between == pytest.approx(0.45, abs=0.1)
    with pytest.raises(acddist.InputError, match="mark 'venue', which this frame lacks"):
        fit.score(d.drop(columns="venue"))


def test_any_column_can_be_a_mark(marked):
    d = marked[1].assign(far=lambda d: 1000.0 + (d["venue"] == "B"), constant=1.0)
    gains = acddist.fit_ticks(d, marks=["constant", "noise", "far"]).gains()["gain"]
    assert "constant" not in gains
    assert gains["noise"] < 0.002 < 0.1 < gains["far"]


def test_the_clock_does_not_matter_beyond_its_unit():
    """On a clock a million times finer, each gap is a million times less likely."""
    rng = np.random.default_rng(0)
    k = [clustered(4000, seed=seed) for seed in range(3)]
    fine = [(day - rng.random(len(day))) * (day > 0) for day in k]
    coarse, fine = frame_of(k), frame_of(fine).round({"duration": 9})
    a, b = (acddist.fit_ticks(d[:8000]).score(d[8000:])["log_prob"] for d in (coarse, fine))
    assert (a - b).mean() == pytest.approx(np.log(1e6) * (k[2] > 0).mean(), abs=0.02)


def test_equal_durations_are_nearly_certain():
    assert acddist.fit_ticks([0.005] * 500).score([0.005] * 9)["log_prob"].min() > -0.05


def test_memory_is_far_below_classes_times_durations():
    sample = sample_of([clustered(100_000)])
    model = acddist.fit_ticks(frame_of([clustered(3000)]))._estimate.model
    tracemalloc.start()
    classes, _ = model.estimate(sample).model.design.shape
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < 4 * classes * sample.n * 0.75


def test_other_models_have_no_explanation():
    with pytest.raises(acddist.InputError, match='Only the model "hazard"'):
        acddist.fit_ticks(frame_of([clustered(300)]), "poisson").plot("effects")


@pytest.mark.slow
@pytest.mark.parametrize(("symbol", "least"), [("IBM", -5.112), ("SPY", -2.623)])
def test_the_real_days_reach_the_prototype(reference, client, symbol, least):
    d = real.durations(reference / "data", symbol, client)
    scores = real.scores(d, marks=[])
    assert scores.score > least
    assert max(scores.distance, scores.largest_autocorrelation) <= 0.02
    if symbol == "IBM":
        assert real.scores(d).score > -5.04
        facts = acddist.fit_ticks(d[~real.held_out(d)], marks=[]).simulation_check(12)
        gaps = facts["simulated"] - facts["real"]
        assert gaps[["share of ties", "autocorrelation of ln(1 + k)"]].abs().max() < 0.02
        assert (gaps / facts["real"])["quantile of gaps (s)"].abs().max() < 0.2


@pytest.mark.parametrize("sample", ["LOBSTER", "Binance trades", "Binance aggTrades", "ACDm"])
def test_it_beats_the_rounded_acd_on_other_clocks(reference, client, sample):
    d = real.durations(reference / "data", sample, client)
    assert real.scores(d, marks=[]).against(real.scores(d, model="acd")).statistic > 2


def test_stretches_of_one_day_show_no_time_of_day():
    d = frame_of([clustered(3000, mean=3.0)])
    d = d.assign(offset=d["duration"].cumsum() - d["duration"], date=d.index // 1000)
    assert features.TIME_OF_DAY not in set(acddist.fit_ticks(d).effects()["group"])
    assert features.TIME_OF_DAY in set(
        acddist.fit_ticks(d[["date", "duration"]]).effects()["group"]
    )


def test_numbered_venues_are_labels():
    rng = np.random.default_rng(0)
    venue = rng.integers(1, 4, 3000)
    tied = rng.random(3000) < np.where(venue == 2, 0.7, 0.2)
    d = frame_of([rng.geometric(0.3, 3000) * ~tied]).assign(venue=venue)
    fit = acddist.fit_ticks(d)
    as_text = acddist.fit_ticks(d.astype({"venue": str}))
    assert fit.loglik == pytest.approx(as_text.loglik)
    pd.testing.assert_frame_equal(fit.score(d.astype({"venue": float})), fit.score(d))
