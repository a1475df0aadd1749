"""The volatility stage on prices whose variance is known, against plain NumPy and SciPy."""

from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from scipy import stats
from statsmodels.stats.diagnostic import normal_ad

import acddist
from acddist import InputError, Study, fit_uhf_garch
from acddist.report.figures import draw
from acddist.report.page import page_path
from tests.report.pages import Page, number
from tests.stores import opening

# Steps of a cent in a day. The last day is thin.
STEPS = {"2014-03-06": 30_000, "2014-03-07": 90_000, "2014-03-10": 45_000, "2014-03-11": 5}
DAYS, LEVEL, SESSION = list(STEPS)[:3], 13, 23_400
SETTINGS = {"levels": [LEVEL, 10**6], "price_move": 0.05}


def walk(rng, date, steps):
    """Half the steps come in the first quarter of the day, at three times the later rate."""
    seconds = np.interp(np.sort(rng.random(steps)), [0, 0.5, 1], [0, SESSION / 4, SESSION])
    time = opening(date) + (seconds * 1000).astype(np.int64) * 10**6
    return pd.Series((20_000 + np.cumsum(rng.choice([-1, 1], steps))) / 100, time)


def ingest(folder, frame, client):
    frame.assign(time=pd.to_datetime(frame["time"], utc=True)).to_parquet(folder / "x.parquet")
    acddist.ingest(folder / "x.parquet", folder / "store", calendar="XNYS", client=client)
    return folder / "store"


@pytest.fixture(scope="module")
def prices():
    rng = np.random.default_rng(2)
    return {date: walk(rng, date, steps) for date, steps in STEPS.items()}


@pytest.fixture(scope="module")
def run(prices, client, tmp_path_factory):
    series = {"WALK": pd.concat(prices.values()), "FLAT": prices[DAYS[0]][::100] * 0 + 7}
    frame = pd.concat(series, names=["symbol", "time"]).rename("price").reset_index()
    store = ingest(tmp_path_factory.mktemp("walk"), frame, client)

    def run(execution=None, **settings):
        study = Study(
            stages=["volatility"], volatility=SETTINGS | settings, execution=execution or {}
        )
        out = tmp_path_factory.mktemp("out")
        return acddist.run(store, out, study, client=client, report=False)

    return run


@pytest.fixture(scope="module")
def results(run):
    return run()


@pytest.fixture(scope="module")
def twin(prices):
    """Each day's realised variance, the periodicity, and every return at each step."""
    last = {date: prices[date].groupby(level=0).last() for date in DAYS}
    squares = {}
    for date, day in last.items():
        minutes = day.reindex(opening(date) + np.arange(391) * 60 * 10**9, method="ffill")
        squares[date] = np.diff(np.log(minutes.fillna(day.iloc[0]))) ** 2
    shares = np.mean([s.reshape(26, 15).sum(axis=1) / s.sum() for s in squares.values()], axis=0)
    frames = []
    for date, day in last.items():
        seconds = (day.index[::LEVEL].to_numpy() - opening(date)) / 1e9
        due = np.diff(np.interp(seconds, np.arange(27) * 900, np.append(0, shares.cumsum())))
        kept = day.to_numpy()[::LEVEL]
        raw = np.log(kept[1:] / kept[:-1])
        daily = raw / np.sqrt(squares[date].sum())
        steps = {"raw": raw, "daily": daily, "periodic": daily / np.sqrt(due)}
        frames.append(pd.DataFrame({"date": date, "w": np.diff(seconds), **steps}))
    return [s.sum() for s in squares.values()], 26 * shares, pd.concat(frames, ignore_index=True)


def test_daily_variance_and_periodicity(results, twin):
    np.testing.assert_allclose(results.table("daily_variance", "WALK")["variance"][:3], twin[0])
    np.testing.assert_allclose(results.table("periodicity", "WALK")["value"], twin[1])


@pytest.mark.parametrize("step", ["raw", "daily", "periodic"])
def test_moments_and_normality_agree_with_scipy(results, twin, step):
    rows = results.table("return_tests", "WALK").query("step == @step and status == 'ok'")
    samples = [twin[2][step], *(day[step] for _, day in twin[2].groupby("date"))]
    assert list(rows["scope"]) == ["pooled", "day", "day", "day"]
    for row, x in zip(rows.itertuples(), samples, strict=True):
        expected = [len(x), x.mean(), x.std(), stats.skew(x), stats.kurtosis(x) + 3]
        expected += [np.mean(x == 0), stats.kstest(x, stats.norm(x.mean(), x.std()).cdf).statistic]
        found = [row.n, row.mean, row.std, row.skewness, row.kurtosis, row.zero_share, row.D]
        assert [*found, row.A2] == pytest.approx([*expected, normal_ad(x)[0]], rel=1e-6)


def assert_fits_like_arrays(results, returns, frame):
    fits, params = (results.table(name, "WALK") for name in ("garch_fits", "garch_params"))
    first = frame["date"] == DAYS[0]
    for scope, rows in (("pooled", frame.index), ("day", first)):
        for model, term in (("garch", False), ("garch_duration", True)):
            part = frame.loc[rows]
            fit = fit_uhf_garch(returns[rows], part["w"], part["date"], inverse_duration=term)
            chosen = f"scope == '{scope}' and model == '{model}' and T == {LEVEL}"
            row = fits.query(chosen).iloc[0]
            assert (row["status"], row["n"]) == (fit.status, fit.n)
            assert np.isfinite(fit.loglik) or scope == "day"
            if np.isfinite(fit.loglik):
                assert row["loglik"] == pytest.approx(fit.loglik, abs=1e-5)
                found = params.query(chosen)[["estimate", "se", "se_robust"]][: len(fit.params)]
                np.testing.assert_allclose(found.T, [fit.params, fit.se, fit.se_robust], rtol=1e-4)


def test_garch_of_standardised_returns_is_that_of_the_joined_arrays(results, twin):
    frame = twin[2]
    assert_fits_like_arrays(results, frame["periodic"] * np.sqrt(frame["w"]), frame)


def test_a_series_spread_over_tasks_gives_the_same(run, results, twin):
    spread = run({"batch_mb": 0.01, "max_task_durations": 2000}, garch_on="raw")
    assert_fits_like_arrays(spread, twin[2]["raw"], twin[2])
    for name in ("daily_variance", "periodicity", "return_tests"):
        pd.testing.assert_frame_equal(spread.table(name), results.table(name), check_exact=True)
    for name in ("price_volatility", "price_volatility_profile"):
        pd.testing.assert_frame_equal(spread.table(name), results.table(name), rtol=1e-6, atol=0)


def test_equation_57_recovers_the_variance_by_day_and_by_time(results, prices):
    truth = np.array([np.sum(np.diff(np.log(prices[date])) ** 2) for date in DAYS])
    days = results.table("price_volatility", "WALK")[:3]
    np.testing.assert_allclose(days["variance"], truth, rtol=0.07)  # 3 standard errors at n = 1,200
    np.testing.assert_allclose(days["overshoot"], 1, atol=0.01)
    profile = results.table("price_volatility_profile", "WALK")
    rates = profile["variance"] / (truth.mean() / SESSION)
    assert [rates[:6].mean(), rates[7:].mean()] == pytest.approx([2, 2 / 3], rel=0.05)


def test_thin_days_and_constant_prices_get_statuses(results):
    for name in ("daily_variance", "price_volatility"):
        assert list(results.table(name, "WALK")["status"])[3:] == ["too_few"]
        assert list(results.table(name, "FLAT")["status"]) == ["constant"]
    for name, value in (("return_tests", "kurtosis"), ("garch_fits", "loglik")):
        rows = results.table(name, "WALK")
        unfit = rows.query("T > @LEVEL or date == '2014-03-11'")
        assert set(unfit["status"]) == {"too_few"} and unfit[value].isna().all()
        assert rows.loc[rows["status"] == "ok", value].notna().all()


def test_a_price_move_that_is_never_made_leaves_the_rest(run, results):
    found = run(price_move=1000.0)
    assert set(found.table("price_volatility", "WALK")["status"]) == {"too_few"}
    pd.testing.assert_frame_equal(found.table("garch_fits"), results.table("garch_fits"))
    assert len(draw(found, "volatility_profile", "WALK").axes[0].lines) == 1


def test_a_store_without_prices_is_named(prices, client, tmp_path):
    store = ingest(tmp_path, pd.DataFrame({"symbol": "X", "time": prices[DAYS[0]].index}), client)
    with pytest.raises(InputError, match="The volatility stage needs the price column"):
        acddist.run(store, tmp_path / "out", Study(stages=["volatility"]), client=client)
    assert not (tmp_path / "out").exists()


def test_the_report_shows_the_tables(results, twin):
    results.write_report()
    page, flat = (Page(Path(results.url, "report", page_path(s))) for s in ("WALK", "FLAT"))
    header, raw, *_ = page.table("standardised step by step")
    kurtosis = stats.kurtosis(twin[2]["raw"]) + 3
    assert number(raw[header.index("Kurtosis")]) == pytest.approx(kurtosis, abs=0.005)
    assert f"realised volatility of {100 * np.median(twin[0]) ** 0.5:.3g}%" in page.text
    assert "No day has 20 prices" in flat.text
    realised = draw(results, "daily_volatility", "WALK").axes[0].lines[0].get_ydata()
    np.testing.assert_allclose(realised[:3], 100 * np.sqrt(twin[0]))
    profile = draw(results, "volatility_profile", "WALK").axes[0].lines[0].get_ydata()
    np.testing.assert_allclose(profile, np.sqrt(twin[1]))
