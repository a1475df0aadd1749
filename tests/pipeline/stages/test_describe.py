"""The describe stage, against NumPy and statsmodels on the joined series."""

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from statsmodels.tsa.stattools import acf, q_stat

import acddist
from acddist.pipeline.run import run
from tests.pipeline import twin
from tests.pipeline.conftest import FULL_DAYS
from tests.stores import make_store, opening

QUANTILES = {"min": 0, "q05": 0.05, "q25": 0.25, "q50": 0.5, "q75": 0.75, "q95": 0.95, "max": 1}
SETTINGS = {
    "series": ["raw", "positive", "adjusted"],
    "levels": [1, 13, 2400, 10_000],
    "length_classes": [1, 60, 5000],
    "lags": 300,
    "tick_correlogram_days": 1,
}
TABLES = ["describe", "describe_classes", "minute_profile"]


def described(store, out, client, settings=SETTINGS, symbols=None, **sections):
    study = acddist.Study(stages=["describe"], describe=settings, **sections)
    return run(store, out, study, symbols=symbols, client=client)


def array(results, name, **where):
    with xr.open_zarr(results.arrays_url, chunks=None) as arrays:
        values = arrays[name].sel(**where)
        assert values[values.dims[0]][0] == 1
        return values.dropna(values.dims[0]).to_numpy()


def raw(days, level=1):
    return np.concatenate([twin.blocks(np.diff(times), level) / 1e9 for times in days.values()])


def check_summary(row, x, rtol=0):
    assert row["n"] == len(x)
    if len(x) > 1:
        assert [row["mean"], row["std"]] == pytest.approx([x.mean(), x.std(ddof=1)], rel=1e-10)
        quantiles = np.quantile(x, list(QUANTILES.values()))
        np.testing.assert_allclose([row[name] for name in QUANTILES], quantiles, rtol=rtol)


def check_level(results, symbol, series, level, x, rtol=0):
    row = results.table("describe", symbol).set_index(["series", "T"]).loc[series, level]
    check_summary(row, x, rtol)
    assert row["status"] == ("ok" if len(x) > 20 else "too_few")
    if len(x) > 20:
        # Not acorr_ljungbox, whose time grows with n².
        ljung_box = q_stat(acf(x, nlags=20)[1:], len(x))[0][-1]
        assert row["ljung_box"] == pytest.approx(ljung_box, rel=1e-9)
        ours = array(results, "correlogram", symbol=symbol, series=series, T=level)
        lags = min(results.study.describe.lags, len(x) - 1)
        np.testing.assert_allclose(ours, acf(x, nlags=lags)[1:], atol=1e-11)


def check_classes(results, symbol, days):
    x, rows = raw(days), results.table("describe_classes", symbol)
    edges = [0, *results.study.describe.length_classes, np.inf]
    assert (list(rows["lower"]), list(rows["upper"])) == (edges[:-1], edges[1:])
    for _, row in rows.iterrows():
        members = x[(x > row["lower"]) & (x <= row["upper"])]
        check_summary(row, members)
        assert row["status"] == ("ok" if len(members) > 1 else "too_few")


def check_minutes(results, symbol, days):
    frame = pd.concat(
        pd.DataFrame({"date": d, "minute": (t[:-1] - opening(d)) // 60e9, "w": np.diff(t) / 1e9})
        for d, t in days.items()
    )
    expected = frame.groupby("minute")["w"].agg(["count", "mean"])
    ours = results.table("minute_profile", symbol)
    np.testing.assert_array_equal(ours["offset"], expected.index * 60)
    np.testing.assert_allclose(ours[["count", "mean"]], expected, rtol=1e-12)
    grid = pd.MultiIndex.from_product([list(days), range(390)])
    means = frame.groupby(["date", "minute"])["w"].mean().reindex(grid).to_numpy()
    np.testing.assert_allclose(
        array(results, "minute_correlogram", symbol=symbol),
        acf(means, nlags=min(1950, len(means) - 1), missing="conservative")[1:],
        atol=1e-12,
    )


def check_ticks(results, symbol, days):
    x = raw(days)
    lags = min(results.study.describe.tick_correlogram_days * len(x) // len(days), len(x) - 1)
    ours = array(results, "tick_correlogram", symbol=symbol)
    np.testing.assert_allclose(ours, acf(x, nlags=lags)[1:], atol=1e-12)
    centred = x - x.mean()
    for lag in (1, lags // 2, lags):
        direct = centred[:-lag] @ centred[lag:] / (centred @ centred)
        assert ours[lag - 1] == pytest.approx(direct, abs=1e-12)


@pytest.fixture(scope="module")
def runs(store, client, tmp_path_factory):
    executions = {
        "one task": {},
        "daily batches": {"batch_mb": 0.01},
        "short stretches": {"batch_mb": 0.2, "max_task_durations": 7000},
        "short stretches of daily batches": {"batch_mb": 0.01, "max_task_durations": 7000},
    }
    return {
        name: described(store, tmp_path_factory.mktemp("describe"), client, execution=execution)
        for name, execution in executions.items()
    }


@pytest.fixture(params=["one task", "short stretches"])
def results(runs, request):
    return runs[request.param]


@pytest.mark.parametrize("symbol", ["BUSY", "THIN"])
def test_each_series_and_level(results, stamps, symbol):
    days = stamps[symbol]
    curve = twin.spline(*twin.nodes({d: t for d, t in days.items() if d in FULL_DAYS})[::2])
    positive = [twin.positive(*day) for day in days.items()]
    ticks = {
        "positive": [w for w, _ in positive],
        "adjusted": [w / curve(starts) for w, starts in positive],
    }
    for level in SETTINGS["levels"]:
        check_level(results, symbol, "raw", level, raw(days, level))
        for name, parts in ticks.items():
            x = np.concatenate([twin.blocks(part, level) for part in parts])
            check_level(results, symbol, name, level, x, rtol=1e-10)


@pytest.mark.parametrize("symbol", ["BUSY", "THIN"])
@pytest.mark.parametrize("check", [check_classes, check_minutes, check_ticks])
def test_the_tick_tables(results, stamps, symbol, check):
    check(results, symbol, stamps[symbol])


@pytest.mark.parametrize(
    "pair", [("one task", "daily batches"), ("short stretches", "short stretches of daily batches")]
)
def test_batches_change_no_bit(runs, pair):
    one, other = (runs[name] for name in pair)
    for name in TABLES:
        pd.testing.assert_frame_equal(one.table(name), other.table(name), check_exact=True)
    xr.testing.assert_equal(*(xr.open_zarr(r.arrays_url, chunks=None) for r in (one, other)))


def test_blocks_of_ticks_few_lags_and_no_tick_correlogram(store, stamps, client, tmp_path):
    settings = {"levels": [13], "block": "ticks", "lags": 5, "tick_correlogram_days": 0}
    results = described(store, tmp_path, client, settings, ["BUSY"])
    check_level(results, "BUSY", "raw", 13, raw(stamps["BUSY"], 12))
    check_classes(results, "BUSY", stamps["BUSY"])
    assert "tick_correlogram" not in xr.open_zarr(results.arrays_url, chunks=None)
    assert not list(tmp_path.rglob("*.npy"))


def test_more_distinct_values_than_a_histogram_holds(client, tmp_path):
    rng = np.random.default_rng(0)
    gaps = rng.exponential(1e8, (2, 120_000)).astype(np.int64) * (rng.random((2, 120_000)) > 0.3)
    days = {date: opening(date) + day.cumsum() for date, day in zip(FULL_DAYS, gaps, strict=False)}
    store = make_store(tmp_path, {"FINE": list(days.values())}, client)
    execution = {"max_task_durations": 100_000}
    results = described(store, tmp_path / "out", client, {"levels": [1]}, execution=execution)
    check_level(results, "FINE", "raw", 1, raw(days))
    check_classes(results, "FINE", days)


def test_series_with_nothing_to_describe_get_a_status(client, tmp_path):
    start = opening(FULL_DAYS[0])
    times = {
        "LONE": [np.array([start])],
        "PAIR": [start + np.array([0, 10**9])],
        "STEADY": [start + np.arange(3000) * 10**8],
        "TIED": [np.full(100, start)],
    }
    settings = {"series": SETTINGS["series"], "levels": [1]}
    results = described(make_store(tmp_path, times, client), tmp_path / "out", client, settings)
    rows = results.table("describe").query("series == 'raw'")
    assert list(rows["status"]) == ["too_few", "too_few", "constant", "constant"]
    assert list(rows["n"]) == [0, 1, 2999, 99]
    np.testing.assert_array_equal(rows["q50"], [np.nan, 1, 0.1, 0])
    assert rows["ljung_box"].isna().all()
    classes = results.table("describe_classes")
    assert list(classes["length_class"][:3]) == ["(0, 1]", "(1, 60]", "(60, inf)"]
    assert list(classes.query("status == 'ok'")["symbol"]) == ["STEADY"]
    assert list(classes.query("symbol == 'PAIR'")["n"]) == [1, 0, 0]
    arrays = xr.open_zarr(results.arrays_url, chunks=None)
    assert not [name for name in arrays if "correlogram" in name]


@pytest.fixture(scope="module")
def real(lean_store, client, tmp_path_factory):
    out = tmp_path_factory.mktemp("real")
    settings = {"tick_correlogram_days": 2}
    return described(lean_store, out, client, settings, trades={"conditions": "all"})


def test_spy_against_the_reference(real, reference):
    expected = pd.read_csv(reference / "expected/spy_describe.csv")
    np.testing.assert_allclose(real.table("describe", "SPY")[expected.columns], expected, rtol=1e-8)


@pytest.mark.slow
@pytest.mark.parametrize("symbol", ["SPY", "IBM"])
def test_real_days(real, reference, symbol):
    days = {}
    for path in sorted((reference / "data/lean" / symbol.lower()).glob("*_trade.zip")):
        date = f"{pd.Timestamp(path.name[:8]):%Y-%m-%d}"
        after_open = np.sort(pd.read_csv(path, header=None, usecols=[0])[0]) - 34_200_000
        in_session = after_open[(after_open >= 0) & (after_open < 23_400_000)]
        days[date] = opening(date) + in_session * 1_000_000
    for level in (1, 13, 400, 2400):
        check_level(real, symbol, "raw", level, raw(days, level))
    for check in (check_classes, check_minutes, check_ticks):
        check(real, symbol, days)
