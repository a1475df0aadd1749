"""Quotes and kept columns in frames and studies, against pandas."""

import json

import numpy as np
import pandas as pd
import pytest

import acddist
from acddist import InputError, Study
from acddist.flags import Flag
from acddist.report.text import render
from tests.manual import ROOT
from tests.stores import clustered_day, opening, trades_frame

DATES = ["2014-03-03", "2014-03-04", "2014-03-05"]
ACD = {"levels": [3], "models": ["log2"], "orders": [[1, 1]], "dists": ["exponential"]}
ACD |= {"init": "mean", "scopes": ["pooled"]}


def stamped(seconds):
    return pd.to_datetime(opening(DATES[0]) + np.array(seconds) * 10**9, unit="ns", utc=True)


def ingest(store, client, *frames, **options):
    for frame in frames:
        acddist.ingest(frame, store, symbol="A", calendar="XNYS", client=client, **options)
    return store


@pytest.fixture(scope="module")
def trades():
    rng = np.random.default_rng(3)
    frame = trades_frame({"A": [clustered_day(rng, date, 2500) for date in DATES]})
    depth = np.where(rng.random(len(frame)) < 0.1, np.nan, rng.random(len(frame)))
    return frame.drop(columns="symbol").assign(depth=depth, desk="x")


@pytest.fixture(scope="module")
def quotes(trades):
    """Some are crossed. Each day's begin after its 40th trade, and the last day has none."""
    rng = np.random.default_rng(4)
    some = trades[(trades.index % 2500 >= 40) & (trades.index < 5000)].drop_duplicates("time")
    some = some.sample(frac=0.8, random_state=1).sort_index()
    bid, ask = (some.price + sign * rng.integers(0, 4, len(some)) / 100 for sign in (-1, 1))
    bid[::50] += 0.2
    return pd.DataFrame({"time": some.time, "bid": bid.round(2), "ask": ask.round(2)})


@pytest.fixture(scope="module")
def store(trades, quotes, client, tmp_path_factory):
    return ingest(
        tmp_path_factory.mktemp("quoted"), client, trades[["time", "price", "size"]], quotes
    )


@pytest.fixture(scope="module")
def twin(trades, quotes):
    """The trades in cents, with their prevailing quote and side."""
    dated = (each.assign(date=each.time.dt.date) for each in (trades, quotes))
    t = pd.merge_asof(*dated, on="time", by="date", allow_exact_matches=False)
    t.loc[t.bid > t.ask, ["bid", "ask"]] = np.nan
    tick = np.sign(t.groupby("date").price.diff()).replace(0, np.nan).groupby(t.date).ffill()
    away = np.sign((100 * (2 * t.price - t.bid - t.ask)).round()).replace(0, np.nan)
    return t.assign(side=away.fillna(tick).fillna(0), mid=(t.bid + t.ask) / 2, spread=t.ask - t.bid)


def by_stamp(twin):
    """A row for each distinct time, with the day's last known values."""
    held = twin.assign(signed=twin.side * twin["size"])
    held[["spread", "mid", "depth"]] = twin.groupby("date")[["spread", "mid", "depth"]].ffill()
    sums = dict.fromkeys(["signed", "size"], "sum")
    return held.groupby("time").agg(
        sums | dict.fromkeys(["date", "spread", "mid", "depth"], "last")
    )


def blocks(twin, level, state="spread"):
    """Blocks of positive durations, with the regressors that are known at their start."""
    days = []
    for date, day in by_stamp(twin).groupby("date"):
        edges = day.assign(**day[["signed", "size"]].cumsum()).iloc[::level]
        rows = {
            "date": date,
            "w": -edges.index.to_series().diff(-1).dt.total_seconds(),
            "r": -np.log(edges.mid).diff(-1),
            state: edges[state].where(edges[state].shift().notna()),
            "flow": edges.signed.diff() / edges["size"].diff(),
        }
        days.append(pd.DataFrame(rows).dropna(subset=["w", state, "flow"]))
    return pd.concat(days)


@pytest.mark.slow
def test_ibm_matches_the_reference_and_the_example_finds_both_effects(reference, client, tmp_path):
    data, store = reference / "data", tmp_path / "ticks"
    acddist.ingest([data / "lean/ibm", data / "lean_quotes/ibm"], store, client=client)
    days = acddist.trades(store, study=Study(trades={"conditions": "all"})).groupby("date")
    expected = pd.read_csv(reference / "expected/ibm_quotes.csv")
    counts = [
        days.size(),
        days.mid.count(),
        *(days.side.agg(lambda s, k=k: (s == k).sum()) for k in (1, -1)),
    ]
    assert np.array_equal(np.transpose(counts), expected[["trades", "quoted", "buys", "sells"]])
    np.testing.assert_allclose(days.spread.mean(), expected.mean_spread, rtol=1e-7)

    study = Study.from_toml(ROOT / "examples/quotes.toml")
    results = acddist.run(store, tmp_path / "out", study, client=client, report=False)
    text = " ".join(render(results, "out").split())
    for subject in ("durations", "volatility"):
        assert f"effect of the spread on {subject} is" in text
        assert f"effect of the spread on {subject} is" in " ".join(str(results).split())


@pytest.mark.parametrize("sample", ["lobster", "databento/XNAS.ITCH"])
def test_a_vendors_side_wins_over_the_quotes(reference, client, tmp_path, sample):
    acddist.ingest(reference / "data" / sample, tmp_path, client=client, calendar="24/7")
    (symbol,) = acddist.open_store(tmp_path).symbols
    before = acddist.trades(tmp_path)
    vendor = np.sign(before["flags"] & Flag.BUYER_INITIATED.value)
    vendor -= np.sign(before["flags"] & Flag.SELLER_INITIATED.value)
    assert vendor.any()
    # Quotes that put every trade on the side that the vendor's first one is not.
    mid = before.price.mean() * (1 + vendor[vendor != 0].iloc[0] / 2)
    far = pd.DataFrame({"time": before.time - pd.Timedelta("1us"), "bid": mid, "ask": mid + 1})
    acddist.ingest(far, tmp_path, symbol=symbol, client=client, calendar="24/7")
    after = acddist.trades(tmp_path)
    assert after.mid.notna().all()
    assert after.side.tolist() == vendor.where(vendor != 0, np.sign(after.price - mid)).tolist()


def test_trades_have_the_prevailing_quote_and_side(store, twin):
    columns = ["side", "bid", "ask", "mid", "spread"]
    found = acddist.trades(store)
    assert list(found)[-5:] == columns
    np.testing.assert_allclose(found[columns], twin[columns], atol=1e-12)
    assert set(found.spread.dropna()) == {cents / 100 for cents in range(7)}


def test_a_frame_may_carry_its_quotes():
    frame = pd.DataFrame({"time": stamped([1, 2, 3, 4]), "price": [0.16, 0.15, 0.18, 0.17]})
    frame = frame.assign(bid=[0.1, 0.1, 0.3, 0.1], ask=0.2)  # (0.1 + 0.2) / 2 is above 0.15
    frame.loc[0, "price"] = 0.14
    assert acddist.trades(frame, calendar="XNYS").side.tolist() == [-1, 1, 1, 1]
    assert acddist.trades(frame, calendar="XNYS").spread.isna().tolist() == [0, 0, 1, 0]
    assert acddist.durations(frame, calendar="XNYS").spread.tolist() == [0.1] * 3


def test_quote_events_and_the_lag(client, tmp_path):
    trades = pd.DataFrame({"time": stamped([2, 3, 6]), "price": 10.0, "size": [1.0, 2, 4]})
    quotes = pd.DataFrame({"time": stamped([1, 3, 4, 5, 7, 9]), "ask": 12})
    store = ingest(tmp_path, client, trades, quotes.assign(bid=[9, 10, 10, 11, 8, 9]))
    assert acddist.trades(store).bid.tolist() == [9, 9, 11]
    lagged = acddist.trades(store, study=Study(trades={"quote_lag": 1}))
    assert lagged.bid.fillna(0).tolist() == [0, 9, 10]
    d = acddist.durations(store, study=Study(events={"kind": "quote"}))
    assert d[["duration", "spread", "size", "prints", "order_flow"]].to_numpy().T.tolist() == [
        [2, 2, 2, 2], [3, 2, 1, 4], [0, 3, 0, 4], [0, 2, 0, 1], [0, -1, 0, -1]
    ]  # fmt: skip
    moves = acddist.durations(store, study=Study(events={"kind": "quote", "price_move": 1}))
    assert moves[["duration", "mid"]].to_numpy().tolist() == [[4, 10.5], [2, 11.5]]


@pytest.mark.parametrize("tolerance", [None, 0])
def test_price_durations_on_the_mid(store, twin, tolerance):
    events = {"kind": "price", "price_move": 0.05, "price": "mid", "tolerance": tolerance}
    study = Study(events=events, trades={"drop_outliers": False})
    starts, last = [], np.inf
    for trade in twin[:2500].dropna(subset="mid").itertuples():
        if abs(trade.mid - last) > 0.04999:
            starts.append((trade.time, last := trade.mid))
    d = acddist.durations(store, end=DATES[0], study=study)
    assert list(zip(d.start, d.mid, strict=True)) == starts[:-1]


@pytest.fixture(scope="module")
def results(store, client, tmp_path_factory):
    exog = ["spread", "order_flow"]
    study = Study(
        stages=["acd", "volatility"],
        trades={"drop_outliers": False},
        events={"price": "mid"},
        seasonality={"method": "none"},
        acd=ACD | {"exog": exog},
        volatility={"levels": [3], "garch_on": "raw", "exog": exog},
    )
    return acddist.run(store, tmp_path_factory.mktemp("out"), study, client=client, report=False)


def test_acd_regressors_are_known_at_the_start(results, twin):
    d = blocks(twin, 3)
    fit = acddist.fit_acd(d.w / d.w.mean(), days=d.date, model="log2", exog=d[["spread", "flow"]])
    params = results.table("acd_params")
    assert params.name.tolist() == ["omega", "alpha1", "beta1", "spread", "order_flow"]
    assert params.param.tolist() == list(fit.params.index)
    np.testing.assert_allclose(params.estimate, fit.params, rtol=1e-5)
    sentence = f"spread on durations is {fit.params.exog1:#.3g} (robust standard error "
    assert sentence + f"{fit.se_robust.exog1:#.3g})" in " ".join(
        render(results, "out").replace("−", "-").split()
    )


def test_garch_regressors_are_known_at_the_start(results, twin):
    d = blocks(twin[twin.groupby("date").mid.ffill().notna()], 3)
    params = results.table("garch_params").query("scope == 'pooled'").set_index("model")
    for model, exog in ("garch_duration", None), ("garch_exog", d[["spread", "flow"]]):
        fit = acddist.fit_uhf_garch(d.r, d.w, d.date, inverse_duration=True, exog=exog)
        assert params.param[model].tolist() == list(fit.params.index)
        np.testing.assert_allclose(params.estimate[model], fit.params, rtol=1e-4)
    assert params.name["garch_exog"].tolist()[-3:] == ["gamma", "spread", "order_flow"]


def test_garch_recovers_the_effect_of_a_regressor():
    rng = np.random.default_rng(0)
    x, returns, variance = rng.random(20_000), [0.0], 1e-6
    for value, shock in zip(x, rng.normal(size=len(x)), strict=True):
        variance = 1e-7 + 0.1 * returns[-1] ** 2 + 0.5 * variance + 1e-6 * value
        returns.append(shock * variance**0.5)
    fit = acddist.fit_uhf_garch(returns[1:], np.ones(len(x)), exog=x)
    assert abs(fit.params.exog1 - 1e-6) < 3 * fit.se.exog1 < 2e-7


def test_the_days_table_counts_what_has_no_quote(results, twin, quotes):
    days = results.table("days")
    assert days.unquoted_trades.tolist() == twin.mid.isna().groupby(twin.date).sum().tolist()
    assert days.crossed_quotes.sum() == (quotes.bid > quotes.ask).sum()
    assert days.quotes.sum() == len(quotes)
    assert f"leaves out: A {DATES[2]}." in " ".join(render(results, "out").split())


def test_a_study_says_what_it_lacks_before_it_starts(store, tmp_path, caplog):
    for settings in ({"acd": {"exog": ["spread"]}}, {"events": {"kind": "quote"}}):
        with pytest.raises(InputError, match="needs quotes, and the store has none for A"):
            acddist.run(store, tmp_path / "out", Study(**settings), start=DATES[2])
    with pytest.raises(InputError, match=r"no kept column.*'spread'"):
        acddist.run(store, tmp_path / "out", Study(volatility={"exog": ["spraed"]}))
    assert not (tmp_path / "out").exists()
    acddist.durations(store, study=Study(events={"price": "mid"}))
    assert f"has none on {DATES[2]}" in caplog.text


def test_new_quotes_redo_only_the_work_that_reads_them(trades, quotes, client, tmp_path):
    store = ingest(tmp_path / "ticks", client, trades[["time", "price", "size"]])

    def run(out, exog):
        study = Study(stages=["acd"], acd=ACD | {"exog": exog}, execution={"batch_mb": 0.001})
        found = acddist.run(store, tmp_path / out, study, client=client, report=False)
        cost = json.loads((tmp_path / out / "run.json").read_text())["cost"]["batches_computed"]
        return found.table("acd_params"), cost

    (plain, _), (flow, _) = run("plain", ["abs_return"]), run("flow", ["order_flow"])
    ingest(store, client, quotes)
    assert not any(run("plain", ["abs_return"])[1].values())
    assert run("fresh", ["abs_return"])[0].equals(plain)
    params, cost = run("flow", ["order_flow"])
    assert (cost["survey"], cost["acd"] > 0, params.equals(flow)) == (0, True, False)


def test_tick_models_take_the_spread_where_the_store_has_it(store, client, tmp_path):
    study = Study(stages=["tick_models"], tick_models={"models": ["hazard"]})
    found = acddist.run(store, tmp_path, study, end=DATES[1], client=client, report=False)
    assert found.table("tick_summary").marks[0] == "price, size, side, spread"
    assert found.table("days").quotes.all()


def test_kept_columns_are_in_frames_and_serve_as_regressors(trades, twin, client, tmp_path):
    frame, keep = trades.assign(intensity=1.0, offset=2.0), ["depth", "desk", "intensity", "offset"]
    store = ingest(tmp_path / "ticks", client, frame, keep=keep)
    found = acddist.trades(frame, calendar="XNYS", keep=keep)
    assert found[["depth", "kept_offset"]].equals(frame[["depth"]].assign(kept_offset=2.0))
    np.testing.assert_array_equal(acddist.durations(store, end=DATES[0]).depth, frame.depth[:2499])

    def run(name, stages=("acd",)):
        ticks = {"models": ["hazard"], "marks": ["depth", "desk"]}
        acd, flat = ACD | {"exog": [name]}, {"method": "none"}
        study = Study(stages=stages, acd=acd, seasonality=flat, tick_models=ticks)
        return acddist.run(store, tmp_path / "out", study, client=client, report=False)

    d, results = blocks(twin, 3, "depth"), run("depth", ["acd", "tick_models"])
    fit = acddist.fit_acd(d.w / d.w.mean(), days=d.date, model="log2", exog=d.depth)
    np.testing.assert_allclose(results.table("acd_params").estimate, fit.params, rtol=1e-5)
    np.testing.assert_allclose(results.fit().residuals, fit.residuals, rtol=1e-4)
    assert results.table("days").trades_without_extras.sum() == trades.depth.isna().sum()
    assert results.table("tick_summary").marks[0] == "depth"  # the desk is constant
    for name, fault in ("desk", "holds text"), ("intensity", "both a regressor"):
        with pytest.raises(InputError, match=fault):
            run(name)
