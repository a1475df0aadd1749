"""The stage against `fit_ticks` on `durations` of the same days."""

import zlib

import numpy as np
import pandas as pd
import pytest
from scipy import stats

import acddist
from acddist import Study
from acddist.engine.connect import local_client
from acddist.models.tick_level.frames import MARKS
from acddist.pipeline.frames import duration_columns
from acddist.pipeline.run import run
from acddist.pipeline.stages.tick_models import MARK_NAMES, fits, stretches
from acddist.report.text import render
from tests.damage import flip
from tests.stores import clustered_day, make_store, opening, trades_frame

DATES = [f"{date:%Y-%m-%d}" for date in pd.bdate_range("2014-03-03", periods=10)]
MODELS = ["hazard", "acd", "poisson"]
N = 1500  # durations a day
MS, SECOND = 10**6, 10**9


def days_of(dates, trades=N + 1, seed=0):
    rng = np.random.default_rng(seed)
    return [clustered_day(rng, date, trades) for date in dates]


@pytest.fixture(scope="module")
def store(tmp_path_factory, client):
    """Venue A trades only on the first day, and Z only on the fifth."""
    folder, frame = tmp_path_factory.mktemp("ticks"), trades_frame({"X": days_of(DATES)})
    day, venues = frame.index // (N + 1), np.random.default_rng(0).choice(list("NPQ"), len(frame))
    rare = np.select([day == 0, day == 4], ["A", "Z"], "N")
    frame["venue"] = np.where(venues == "Q", rare, venues)
    acddist.ingest(frame, folder / "store", calendar="XNYS", client=client)
    return folder / "store"


@pytest.fixture
def stage(store, client, tmp_path):
    def ran(store=store, end=None, start=None, study=(), client=client, **settings):
        study = Study(stages=["tick_models"], tick_models=settings, **dict(study))
        return run(store, tmp_path / "out", study, start=start, end=end, client=client)

    return ran


@pytest.fixture(scope="module")
def five_days(store, client, tmp_path_factory):
    study = Study(stages=["tick_models"], seed=3)
    return run(store, tmp_path_factory.mktemp("out"), study, end=DATES[4], client=client)


def summary(results, symbol="X"):
    return results.table("tick_summary", symbol).set_index("model")


def scored(fit, day, seed=0):
    entropy = [seed, zlib.crc32(b"X"), day["date"].iloc[0].toordinal()]
    return fit.score(day, seed=np.random.default_rng(entropy))


def said(results):
    return " ".join(render(results, "out").split())


def test_the_settings_name_the_marks_that_a_fit_takes():
    assert MARK_NAMES == MARKS


def test_five_days_give_the_fit_to_four_and_its_score_on_the_fifth(five_days, store):
    earlier = acddist.durations(store, end=DATES[3])
    last = acddist.durations(store, start=DATES[4], end=DATES[4])
    table, terms = summary(five_days), {}
    assert list(table.index) == MODELS and set(table["status"]) == {"ok"}
    for name, row in table.iterrows():
        fit = acddist.fit_ticks(earlier, name)
        terms[name], pit = scored(fit, last, seed=3).T.to_numpy()
        assert (row.days_fitted, row.n_fitted, row.days_scored, row.n_scored) == (4, 4 * N, 1, N)
        assert (row.resolution, row.n_left_out, row.model_id) == (0.001, 0, fit.model_id)
        assert row.loglik == pytest.approx(fit.loglik, rel=1e-12)
        assert 2 * row.degrees - 2 * row.loglik == pytest.approx(fit.aic, rel=1e-12)
        assert row.score == pytest.approx(terms[name].mean(), rel=1e-12)
        # The distance is read on a grid of 2,000 points.
        assert 0 <= stats.kstest(pit, "uniform").statistic - row.pit_distance <= 1 / 2000
        density = five_days.table("tick_pit").query("model == @name")["density"]
        np.testing.assert_allclose(density, np.histogram(pit, 40, (0, 1), density=True)[0])
        acf = five_days.table("tick_pit_correlogram").query("model == @name")["acf"]
        plain = [pd.Series(pit).autocorr(lag) for lag in range(1, 21)]
        np.testing.assert_allclose(acf, plain, atol=0.01)  # they differ at the day's ends
        assert row.largest_acf == acf.abs().max()
    assert list(table["marks"]) == ["price, size, venue, side", "", ""]
    assert list(table["gain"]) == pytest.approx(
        [(terms[n] - terms["poisson"]).mean() for n in MODELS]
    )
    tests = five_days.table("tick_tests")
    assert len(tests) == 3
    for test in tests.itertuples():
        gaps = np.add.reduceat(terms[test.model] - terms[test.rival_model], N * np.arange(40) // 40)
        expected = stats.ttest_1samp(gaps, 0)
        assert (test.statistic, test.pvalue) == pytest.approx(tuple(expected), rel=1e-6)
    hazards = acddist.fit_ticks(earlier).hazards()
    pd.testing.assert_frame_equal(five_days.table("tick_hazards")[list(hazards)], hazards)
    params = five_days.table("tick_params")
    assert set(params["model"]) == {"acd"} and (params["se_robust"] > 0).all()


def test_workers_and_batches_change_nothing(five_days, stage):
    with local_client(1, processes=False) as single:
        study = {"seed": 3, "execution": {"batch_mb": 0.01}}
        other = stage(end=DATES[4], study=study, client=single)
    for name in five_days.tables:
        pd.testing.assert_frame_equal(other.table(name), five_days.table(name), check_exact=True)


def test_a_fit_by_sums_over_tasks_equals_the_fit_in_one(five_days, stage):
    study = {"seed": 3, "execution": {"batch_mb": 0.2, "max_task_durations": 2 * N}}
    spread = stage(end=DATES[4], study=study, max_durations="all")
    pd.testing.assert_frame_equal(summary(spread), summary(five_days), rtol=1e-6)


def test_without_marks_it_fits_times_alone(stage, store):
    row = summary(stage(end=DATES[1], models=["hazard"], marks=[])).loc["hazard"]
    fit = acddist.fit_ticks(acddist.durations(store, end=DATES[0]), marks=[])
    assert (row.marks, row.loglik) == ("", pytest.approx(fit.loglik, rel=1e-12))


def test_the_bound_leaves_old_days_unread_and_says_so(stage, store, monkeypatch):
    read = []

    def watched(day, **options):
        read.append(str(day.date))
        return duration_columns(day, **options)

    monkeypatch.setattr(stretches, "duration_columns", watched)
    results = stage(models=["acd"], max_durations=3 * N + 10)
    assert sorted(set(read)) == DATES[5:]
    row = summary(results).loc["acd"]
    assert (row.days_fitted, row.days_scored, row.days_left_out, row.n_left_out) == (3, 2, 5, 5 * N)
    fit = acddist.fit_ticks(acddist.durations(store, start=DATES[5], end=DATES[7]), "acd")
    held_out = fit.score(acddist.durations(store, start=DATES[8]))["log_prob"]
    assert row.score == pytest.approx(held_out.mean(), rel=1e-12)
    assert "max_durations = 4510" in said(results) and "7,500 durations for X (5 whole" in said(
        results
    )


def test_the_bound_holds_for_scored_days_unless_they_are_asked_for(stage):
    settings = {"models": ["poisson"], "max_durations": N}
    row = summary(stage(**settings)).iloc[0]
    assert (str(row.first_fitted.date()), row.days_scored) == (DATES[8], 1)
    row = summary(stage(**settings, scored_days=99)).iloc[0]
    assert (str(row.last_fitted.date()), row.days_scored, row.n_left_out) == (DATES[0], 9, 0)


def test_a_day_beyond_the_bound_is_thinned_over_all_its_hours(stage, client, tmp_path):
    store = make_store(tmp_path, {"X": days_of(DATES[:2], 10_001)}, client)
    results = stage(store, models=["acd"], max_durations=3000)
    row = summary(results).loc["acd"]
    assert (row.n_fitted, row.n_scored, row.days_left_out, row.n_left_out) == (
        3000,
        3000,
        0,
        14_000,
    )
    first, last = (day for _, day in acddist.durations(store).groupby("date"))
    starts = (0, 4500, 9000)
    thinned = pd.concat(first[at : at + 1000].assign(date=at) for at in starts)
    fit = acddist.fit_ticks(thinned, "acd")
    terms = [fit.score(last[max(at - 1666, 0) : at + 1000])["log_prob"][-1000:] for at in starts]
    assert (row.loglik, row.score) == pytest.approx((fit.loglik, np.mean(terms)), rel=1e-12)
    assert "14,000 durations for X" in said(results)


def test_one_day_holds_out_its_last_fifth_with_its_history(stage, store):
    results, day = stage(end=DATES[0]), acddist.durations(store, end=DATES[0])
    for name, row in summary(results).iterrows():
        fit = acddist.fit_ticks(day[:1200], name)
        assert (row.n_fitted, row.n_scored, row.n_left_out) == (1200, 300, 0)
        assert row.loglik == pytest.approx(fit.loglik, rel=1e-12)
        assert row.score == pytest.approx(fit.score(day)["log_prob"][1200:].mean(), rel=1e-12)
    assert "that day's last fifth" in said(results)


ROLL = {"models": ["acd"], "scored_days": 5, "refit_days": 2, "window_days": 3}


def test_a_rolling_window_scores_each_day_by_the_fit_before_it(stage, store):
    results, days = stage(**ROLL), dict(list(acddist.durations(store).groupby("date")))
    days = list(days.values())
    daily = results.table("tick_scores").query("model == 'acd'")
    fitted = {end: acddist.fit_ticks(pd.concat(days[end - 3 : end]), "acd") for end in (5, 7, 9)}
    ends = {5: 5, 6: 5, 7: 7, 8: 7, 9: 9}
    expected = [fitted[end].score(days[at])["log_prob"].mean() for at, end in ends.items()]
    assert list(daily["score"]) == pytest.approx(expected, rel=1e-12)
    assert list(daily["last_fitted"].astype(str)) == [DATES[end - 1] for end in ends.values()]
    row = summary(results).loc["acd"]
    assert (row.fits, row.days_scored, row.days_left_out) == (3, 5, 2)
    assert (row.score, row.loglik) == pytest.approx((np.mean(expected), fitted[9].loglik))
    assert results.table("tick_params")["last_fitted"].nunique() == 3


def test_an_interrupted_roll_keeps_its_finished_windows_and_no_spill(stage, monkeypatch, tmp_path):
    with monkeypatch.context() as patch, pytest.raises(ZeroDivisionError):
        patch.setattr(fits, "summarise", lambda *_: 1 / 0)
        stage(**ROLL)
    assert not list(tmp_path.rglob("*.npy"))
    results = stage(**ROLL)
    assert results._manifest["cost"]["batches_computed"]["tick_models"] == 0
    assert summary(results).loc["acd", "days_scored"] == 5


def test_events_that_are_not_trades(stage, store):
    events = {"events": {"kind": "volume", "volume": 400.0}}
    row = summary(stage(end=DATES[2], study=events, models=["hazard"])).loc["hazard"]
    d = acddist.durations(store, end=DATES[2], study=Study(**events))
    fit = acddist.fit_ticks(d[d["date"] < DATES[2]])
    assert "prints" in row.marks
    assert row.score == pytest.approx(fit.score(d[d["date"] == DATES[2]])["log_prob"].mean())


def test_an_absurd_mark_counts_as_missing(stage, client, tmp_path):
    frame = trades_frame({"X": days_of(DATES[:2])})
    frame.loc[[7, N + 7], "size"] = 1e300
    acddist.ingest(frame, tmp_path / "store", calendar="XNYS", client=client)
    row = summary(stage(tmp_path / "store", models=["hazard"])).loc["hazard"]
    d = acddist.durations(tmp_path / "store").replace({"size": {1e300: np.nan}})
    assert row.score == pytest.approx(acddist.fit_ticks(d[:N]).score(d[N:])["log_prob"].mean())


def test_a_damaged_day_is_passed_over(stage, client, tmp_path):
    store = make_store(tmp_path, {"X": days_of(DATES[:3])}, client)
    flip(next(path for path in store.rglob("*.parquet") if DATES[2] in str(path)))
    results = stage(store, models=["hazard"])  # only its marks touch the damage
    row = summary(results).loc["hazard"]
    assert len(results.failures) == 1
    assert (row.status, row.days_fitted, str(row.last_scored.date())) == ("ok", 1, DATES[1])


@pytest.fixture(scope="module")
def odd(tmp_path_factory, client):
    """A symbol for each kind of awkward data, in a store with times alone."""
    a, b, c = days_of(DATES[:3])
    long = days_of(DATES[2:3], 12_000)[0]
    times = {
        "TEN": [a[:10]],
        "TEN_LAST": [a, b[:10]],
        "TEN_FIRST": [a[:10], b],
        "LONE": [a[:1], b[:1]],
        "PAIR": [a[[0, -1]]],
        "TIES": [np.full(800, opening(date) + SECOND) for date in DATES[:2]],
        "TIES_LAST": [a, np.full(800, opening(DATES[1]) + SECOND)],
        "NO_TIES": [np.unique(a), np.unique(b)],
        "FINER": [a // SECOND * SECOND, b, c],
        "COARSER": [a, b // SECOND * SECOND, c // SECOND * SECOND],
        "AT_NOON": [a, b, np.sort(long + 1000 * (np.arange(len(long)) > 11_000))],
        "PARTIAL": [a[: N // 2], np.delete(b, slice(400, 900))],
    }
    folder = tmp_path_factory.mktemp("odd")
    frame = trades_frame(times)[["symbol", "time"]]
    acddist.ingest(frame, folder / "store", calendar="XNYS", client=client)
    study = Study(stages=["tick_models"])
    return folder / "store", run(folder / "store", folder / "out", study, client=client)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("symbol", "status"),
    [
        ("TEN", "too_few"),
        ("TEN_FIRST", "too_few"),
        ("PAIR", "too_few"),
        ("LONE", "no_durations"),
        ("TIES", "only_ties"),
        ("AT_NOON", "clock_changed"),
    ],
)
def test_data_that_cannot_be_scored_get_a_status(odd, symbol, status):
    table = summary(odd[1], symbol)
    assert list(table["status"]) == [status] * 3 and table["score"].isna().all()


@pytest.mark.parametrize(
    ("symbol", "first", "resolution"),
    [
        ("TEN_LAST", 0, 0.001),
        ("TIES_LAST", 0, 0.001),
        ("NO_TIES", 0, 0.001),
        ("PARTIAL", 0, 0.001),
        ("FINER", 1, 0.001),
        ("COARSER", 1, 1),
    ],
)
def test_other_awkward_data_get_the_right_answer(odd, symbol, first, resolution):
    store, results = odd
    d = acddist.durations(store, symbol, start=DATES[first])
    earlier, last = (day for _, day in d.groupby("date"))
    for name, row in summary(results, symbol).iterrows():
        fit = acddist.fit_ticks(earlier, name)
        assert (row.status, row.resolution, row.marks) == (fit.status, resolution, "")
        assert row.days_other_clock == first
        assert row.score == pytest.approx(fit.score(last)["log_prob"].mean(), rel=1e-12)
