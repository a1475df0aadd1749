"""Event kinds, seasonal periods and the further columns of Table 7, against direct computation."""

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from scipy import stats
from statsmodels.tsa.stattools import acf

import acddist
from acddist import InputError, Study
from acddist.pipeline.run import run
from tests.pipeline import twin
from tests.pipeline.conftest import FULL_DAYS
from tests.stores import clustered_day, make_store, opening, trades_frame

ONE_FIT = {"levels": [3], "orders": [[1, 1]], "dists": ["exponential"], "save_series": True}


@pytest.fixture
def busy(store, client, tmp_path):
    def busy(**study):
        return run(
            store, tmp_path, Study(**study), symbols="BUSY", end=FULL_DAYS[-1], client=client
        )

    return busy


@pytest.fixture(scope="module")
def first_day(stamps):
    trades = trades_frame({"BUSY": list(stamps["BUSY"].values())})
    return trades[: len(stamps["BUSY"][FULL_DAYS[0]])]


@pytest.mark.parametrize("kind", ["trade", "merged"])
def test_marks_gather_the_trades_of_a_block(busy, first_day, kind):
    results = busy(stages=["acd"], events={"kind": kind}, acd=ONE_FIT | {"init": "mean"})
    by_stamp = first_day.assign(value=first_day.price * first_day["size"]).groupby("time")
    size = by_stamp["size"].sum().to_numpy()
    price = by_stamp.price.last() if kind == "trade" else by_stamp.value.sum() / size
    expected = {"size": size[1:], "prints": by_stamp.size()[1:], "return": np.diff(np.log(price))}
    saved = xr.open_zarr(results.arrays_url, group="fitted/BUSY/T3")
    for name, values in expected.items():
        sums = twin.blocks(np.asarray(values), 3)
        np.testing.assert_allclose(saved[name][: len(sums)], sums, atol=1e-13)
    day = results.table("days").iloc[0]
    assert (day.ticks, day.events) == (6000, 6000 if kind == "trade" else len(size))
    assert day.resolution == 0.001


def test_price_and_volume_durations_thin_the_day(busy, first_day):
    moves = (first_day.price.diff() != 0).sum()
    for events, count in [
        ({"price_move": 0.01, "kind": "price"}, moves),
        ({"volume": 100, "kind": "volume"}, 6000),
    ]:
        assert busy(stages=["within_day"], events=events).table("days").events[0] == count


def test_a_column_that_the_store_lacks_is_named_first(client, tmp_path):
    trades_frame({"X": [opening("2014-03-03") + np.arange(3)]})[["symbol", "time"]].to_parquet(
        tmp_path / "x.parquet"
    )
    acddist.ingest(tmp_path / "x.parquet", tmp_path / "store", calendar="XNYS", client=client)
    with pytest.raises(InputError, match="price durations needs the price column"):
        run(
            tmp_path / "store", tmp_path / "out", Study(events={"kind": "price", "price_move": 0.1})
        )
    assert not (tmp_path / "out").exists()


def test_each_period_has_its_own_curve_and_is_adjusted_by_it(client, tmp_path):
    rng = np.random.default_rng(3)
    periods = {
        "2014-02 Mon": ["2014-02-24"],
        "2014-03 Mon": ["2014-03-03", "2014-03-10"],
        "2014-03 Tue": ["2014-03-04"],
    }
    days = {date: clustered_day(rng, date, 1000) for dates in periods.values() for date in dates}
    study = Study(
        stages=["within_day"],
        seasonality={"by": ["month", "weekday"]},
        within_day={"series": ["adjusted"], "levels": [2], "families": ["exponential"]},
    )
    results = run(
        make_store(tmp_path, {"X": list(days.values())}, client),
        tmp_path / "out",
        study,
        client=client,
    )
    scales = results.table("within_day").set_index("date").scale
    for period, dates in periods.items():
        offsets, _, means = twin.nodes({date: days[date] for date in dates})
        np.testing.assert_allclose(
            results.table("seasonality").set_index("period")["mean"][period], means
        )
        w, starts = twin.positive(dates[0], days[dates[0]])
        adjusted = twin.blocks(w / twin.spline(offsets, means)(starts), 2)
        assert scales[pd.Timestamp(dates[0])] == pytest.approx(adjusted.mean())


def test_residuals_are_tested_and_summarised(busy):
    results = busy(
        stages=["within_day", "acd"],
        within_day={"series": ["residual"], "levels": [3, 400], "families": ["gamma"]},
        acd=ONE_FIT | {"init": "mean"},
    )
    saved = xr.open_zarr(results.arrays_url, group="fitted/BUSY/T3").load()
    w = saved.duration[saved.start < np.datetime64(FULL_DAYS[1])].to_numpy()
    expected = acddist.edf_test(acddist.fit_acd(w).residuals, "gamma")
    tests = results.table("within_day")
    assert (tests.A2[0], tests["shape"][0]) == pytest.approx(
        (expected.statistics["A2"], expected.params["shape"])
    )
    assert set(tests.query("T == 400").status) == {"too_few"}

    pooled = saved["residual_linear_1_1_exponential"].to_numpy()
    np.testing.assert_allclose(
        results.table("residual_correlogram").acf, acf(pooled, nlags=50)[1:], atol=1e-10
    )
    histogram = results.table("residual_histogram")
    assert list(histogram["count"]) == list(np.histogram(pooled, [0, *histogram.upper])[0])


def test_verdicts_stand_side_by_side(busy):
    settings = {"levels": [1, 13, 30, 67]}
    refit = busy(stages=["within_day"], within_day=settings).table("within_day")
    results = busy(stages=["within_day"], within_day=settings | {"null": "known"})
    known = results.table("within_day")
    assert (
        list(known.passed_refit)
        == list(refit.passed)
        != list(known.passed)
        == list(refit.passed_known)
    )
    for _, days in refit.groupby(["T", "family"]):
        adjusted = stats.false_discovery_control(days[["p_D", "p_W2", "p_A2"]], axis=0).min(axis=1)
        np.testing.assert_allclose(days.p_bh, adjusted)
        assert list(days.passed_bh) == list(adjusted > 0.05)
    shares = known.groupby(["T", "family"], sort=False).passed_refit.mean()
    assert list(results.table("within_day_summary").share_refit) == list(shares)


def test_a_coarse_clock_is_flagged(stamps, client, tmp_path):
    fine = stamps["BUSY"][FULL_DAYS[0]]
    store = make_store(tmp_path, {"FINE": [fine], "COARSE": [fine // 10**9 * 10**9]}, client)
    results = run(
        store,
        tmp_path / "out",
        Study(stages=["within_day"], within_day={"levels": [1]}),
        client=client,
    )
    flagged = results.table("within_day_summary").groupby("symbol").days_too_many_ties.max()
    assert flagged.to_dict() == {"COARSE": 1, "FINE": 0}


def test_the_paper_preset_yields_to_given_settings():
    study = Study(preset="paper", within_day={"alpha": 0.01, "block": "durations"})
    assert (study.within_day.null, study.within_day.alpha, study.within_day.block) == (
        "known",
        0.01,
        "durations",
    )
    assert study.seasonality.max_duration == 3


@pytest.mark.slow
def test_a_late_open_is_adjusted_by_the_clock_and_does_not_shape_the_curve(client, tmp_path):
    """Seoul opened at 10:00 instead of 09:00 (00:00 UTC) on the first day of 2019."""
    offsets = clustered_day(np.random.default_rng(4), "2014-03-03", 2000) - opening("2014-03-03")
    late = offsets[offsets >= 3600 * 10**9]
    days = [pd.Timestamp("2019-01-02").value + late, pd.Timestamp("2019-01-03").value + offsets]
    store = make_store(tmp_path, {"X": days}, client, calendar="XKRX")
    study = Study(stages=["acd"], acd=ONE_FIT | {"levels": [1], "init": "mean"})
    results = run(store, tmp_path / "out", study, client=client)
    assert list(results.table("days").full_session) == [False, True]
    count = (np.diff(late) > 0).sum()
    adjusted = xr.open_zarr(results.arrays_url, group="fitted/X/T1").duration.to_numpy()
    np.testing.assert_allclose(adjusted[:count], adjusted[-count:])
