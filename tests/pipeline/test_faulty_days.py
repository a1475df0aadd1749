"""Days with part of their data missing, or with a far-off print, through whole studies."""

import json

import numpy as np
import pandas as pd
import pytest

import acddist
from acddist import Study
from acddist.pipeline.run import run
from tests.stores import clustered_day, opening, trades_frame

DATES = ["2014-03-06", "2014-03-07", "2014-03-10"]
HOUR = 3600 * 10**9
ACD = {"levels": [13], "orders": [(1, 1)], "dists": ["exponential"]}
SMALL = {"acd": ACD, "forecast": {"levels": [13]}, "volatility": {"levels": [13]}}


@pytest.fixture(scope="module")
def symbols():
    rng = np.random.default_rng(3)
    clean = trades_frame({"": [clustered_day(rng, date, 6000) for date in DATES]})
    clean["venue"] = np.where(clean.index % 6000 < 1000, "EARLY", "LATE")
    time = clean["time"].astype("int64")
    hours = (time - np.repeat([opening(date) for date in DATES], 6000)) / HOUR
    day = clean.index // 6000
    # A print at the last price, which in STRAY is far off instead.
    at = next(i for i in range(3000, 3100) if time[i - 1] < time[i] < time[i + 1])
    clean.loc[at, "price"] = clean.loc[at - 1, "price"]
    return {
        "CLEAN": clean,
        "STRAY": clean.assign(price=clean["price"].mask(clean.index == at, 150.0)),
        "TWO": clean[day > 0],
        "NOON": clean[(day > 0) | (hours < 2.51)],
        "HOLE": clean[(day == 0) & ((hours < 2) | (hours > 5))],
        "SPILL": clean[((day == 0) & (hours < 2.51)) | clean.index.isin([6000, 6100, 6200])],
    }


@pytest.fixture(scope="module")
def store(symbols, client, tmp_path_factory):
    folder = tmp_path_factory.mktemp("faulty")
    frames = [frame.assign(symbol=symbol) for symbol, frame in symbols.items()]
    pd.concat(frames).to_parquet(folder / "x.parquet", index=False)
    acddist.ingest(folder / "x.parquet", folder / "store", calendar="XNYS", client=client)
    return folder / "store"


@pytest.fixture(scope="module")
def results(store, client, tmp_path_factory):
    study = Study(stages=["forecast", "volatility"], seasonality={"max_duration": 20}, **SMALL)
    return acddist.run(store, tmp_path_factory.mktemp("out"), study, client=client, report=False)


def same(results, table, *symbols):
    first, second = (results.table(table, symbol).drop(columns="symbol") for symbol in symbols)
    assert len(first)
    return first.equals(second)


def test_the_days_table_accounts_for_the_time(results, symbols):
    days = results.table("days").set_index("symbol")
    assert list(days.index[days["partial"]]) == ["HOLE", "NOON", "SPILL"]
    seconds = (symbols["HOLE"]["time"].astype("int64").to_numpy() - opening(DATES[0])) / 1e9
    w = np.diff(seconds)
    w = w[w < 3 * 3600]  # the hole is no duration
    columns = ["durations", "seconds", "capped_durations", "capped_seconds"]
    expected = [len(seconds) - 2, w.sum(), (w > 20).sum(), w[w > 20].sum(), *seconds[[0, -1]]]
    assert list(days.loc["HOLE", [*columns, "first_trade", "last_trade"]]) == pytest.approx(
        expected
    )


def test_a_filter_makes_no_day_partial(store, client, tmp_path):
    study = Study(stages=["acd"], trades={"venues": ["EARLY"]}, **SMALL)
    days = run(store, tmp_path, study, symbols="CLEAN", client=client).table("days")
    assert (days["last_trade"] < 7200).all() and not days["partial"].any()


@pytest.mark.parametrize("table", ["seasonality", "seasonal_curve", "periodicity"])
def test_a_partial_day_shapes_no_profile_beside_whole_days(results, table):
    assert same(results, table, "NOON", "TWO") and not same(results, table, "CLEAN", "TWO")


def test_a_few_stray_trades_do_not_displace_a_partial_day(results):
    assert results.table("seasonality", "SPILL")["count"].sum() > 1000


def test_a_partial_day_is_standardised_over_the_hours_that_it_covers(results):
    assert list(results.table("daily_variance", "NOON")["status"]) == ["partial", "ok", "ok"]
    assert results.table("periodicity", "HOLE")["offset"].between(8100, 17_100).sum() == 0
    for symbol in ("NOON", "HOLE"):
        tests = results.table("return_tests", symbol).query("scope == 'day' and step == 'periodic'")
        assert list(tests["std"]) == pytest.approx([1] * len(tests), abs=0.3)


@pytest.mark.parametrize("method", ["cubic", "linear", "fourier", "kernel"])
def test_a_curve_from_partial_days_stays_near_its_nodes(store, client, tmp_path, method):
    study = Study(stages=["forecast"], seasonality={"method": method}, **SMALL)
    results = run(store, tmp_path, study, symbols=["HOLE", "SPILL", "NOON"], client=client)
    for symbol in ("HOLE", "SPILL"):
        nodes = results.table("seasonality", symbol)["mean"]
        curve = results.table("seasonal_curve", symbol)["value"]
        assert curve.between(nodes.min() / 2, nodes.max() * 2).all()
    # The second day is forecast from the morning alone, the third with a whole day's curve.
    losses = results.table("forecast_scores", "NOON")["log_loss"]
    assert losses[0] == pytest.approx(losses[1], abs=0.5)


def test_a_far_off_print_is_counted_and_leaves_volatility_as_it_was(results):
    assert list(results.table("days", "STRAY")["dropped_outlier"]) == [1, 0, 0]
    assert results.table("days")["dropped_outlier"].sum() == 1
    for table in ("daily_variance", "return_tests", "garch_fits", "price_volatility"):
        assert same(results, table, "STRAY", "CLEAN")


@pytest.mark.slow
@pytest.mark.parametrize("drop", [True, False])
@pytest.mark.parametrize(
    "settings",
    [
        {"events": {"kind": "price", "price_move": 0.02}},
        {"events": {"kind": "merged"}, "acd": ACD | {"levels": [1], "exog": ["abs_return"]}},
    ],
)
def test_the_filter_serves_price_events_and_returns(store, client, tmp_path, settings, drop):
    study = Study(stages=["acd"], trades={"drop_outliers": drop}, **SMALL | settings)
    results = run(store, tmp_path, study, symbols=["CLEAN", "STRAY"], client=client)
    assert same(results, "acd_fits", "STRAY", "CLEAN") == drop
    assert results.table("days")["dropped_outlier"].sum() == drop


def test_adding_volatility_keeps_the_work_and_results_of_times_alone(store, client, tmp_path):
    def tables(*stages):
        found = run(store, tmp_path, Study(stages=stages, **SMALL), symbols="STRAY", client=client)
        return found.table("acd_fits"), found.table("days")["dropped_outlier"].sum(), found.stages

    before, after = tables("acd"), tables("acd", "volatility")
    assert before[0].equals(after[0]) and (before[1], after[1]) == (0, 1)
    assert before[2] == ["survey", "acd"]
    computed = json.loads((tmp_path / "run.json").read_text())["cost"]["batches_computed"]
    assert computed["survey"] == computed["acd"] == 0
