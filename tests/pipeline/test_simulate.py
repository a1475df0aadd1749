import datetime as dt

import numpy as np
import pandas as pd
import pytest

import acddist
from acddist.errors import InputError
from acddist.pipeline import simulate as simulation
from acddist.pipeline.run import run


def read(store):
    ticks = pd.read_parquet(store).astype({"symbol": str, "date": str})
    return ticks.sort_values(["symbol", "time"], kind="stable", ignore_index=True)


def contents(folder):
    return {path: path.read_bytes() for path in folder.rglob("*") if path.is_file()}


def test_a_year_follows_the_nyse_calendar(tmp_path, client):
    report = acddist.simulate(tmp_path, days=252, ticks_per_day=1000, client=client)
    ticks = read(tmp_path)
    assert (report.ticks, report.last) == (len(ticks), dt.date(2014, 12, 31))
    clock = ticks.time.dt.tz_convert("America/New_York").dt.time
    assert dt.time(9, 30) <= clock.min() < dt.time(9, 31)
    assert dt.time(15, 59) < clock.max() < dt.time(16)
    closes = clock.groupby(ticks.date).max()
    assert len(closes) == 252
    assert "2014-04-18" not in closes  # Good Friday
    assert (closes[["2014-07-03", "2014-11-28", "2014-12-24"]] < dt.time(13)).all()


def test_trades_do_not_depend_on_workers_batches_or_other_symbols(tmp_path, client, monkeypatch):
    settings = {"days": 6, "ticks_per_day": 700, "seed": 3}
    acddist.simulate(tmp_path / "one", symbols=["A", "B"], client=client, **settings)
    monkeypatch.setattr(simulation, "_TICKS_PER_TASK", 1)
    monkeypatch.setattr(simulation, "_DAYS_PER_COMMIT", 6)
    acddist.simulate(tmp_path / "two", symbols=["C", "B", "A"], workers=1, **settings)
    pd.testing.assert_frame_equal(
        read(tmp_path / "one"), read(tmp_path / "two").query("symbol != 'C'")
    )


def test_each_symbol_can_have_its_own_rate(tmp_path, client):
    rates = {"BUSY": 50_000, "THIN": 2000}
    acddist.simulate(tmp_path, symbols=list(rates), days=10, ticks_per_day=rates, client=client)
    assert (read(tmp_path).symbol.value_counts() / 10).to_dict() == pytest.approx(rates, rel=0.2)


def test_simulating_again_replaces_a_symbol_whole_and_keeps_the_others(tmp_path, client):
    store, settings = tmp_path / "ticks", {"ticks_per_day": 500, "client": client}
    acddist.simulate(store, symbols=["A", "B"], days=4, **settings)
    before = read(store)
    acddist.simulate(store, symbols="B", days=2, seed=1, **settings)
    acddist.simulate(tmp_path / "fresh", symbols="B", days=2, seed=1, **settings)
    expected = pd.concat([before.query("symbol == 'A'"), read(tmp_path / "fresh")])
    pd.testing.assert_frame_equal(read(store), expected.reset_index(drop=True))


@pytest.mark.parametrize("symbol", ["REAL", "SIM"])
def test_a_store_with_real_trades_is_left_alone(tmp_path, client, symbol):
    trades, store = tmp_path / "trades.csv", tmp_path / "ticks"
    trades.write_text("time,symbol,price,size\n2014-01-02T15:00:00Z,REAL,10.5,100\n")
    acddist.ingest([trades], store, calendar="XNYS", client=client)
    before = contents(store)
    with pytest.raises(InputError, match="real trades of REAL"):
        acddist.simulate(store, symbols=symbol, client=client)
    assert contents(store) == before


@pytest.mark.parametrize(
    ("settings", "cause"),
    [
        ({"days": 0}, "days"),
        ({"days": 2.5}, "days"),
        ({"seed": -1}, "seed"),
        ({"ticks_per_day": 10**9}, "ticks per day"),
        ({"ticks_per_day": {"OTHER": 5}}, "same symbols"),
        ({"symbols": []}, "symbols"),
        ({"symbols": ["A", " "]}, "symbols"),
        ({"dynamics": {"alfa": 0.01}}, "alpha"),
        ({"dynamics": 0.1}, "dict"),
    ],
)
def test_bad_settings_write_nothing(tmp_path, settings, cause):
    with pytest.raises(InputError, match=cause):
        acddist.simulate(tmp_path / "ticks", **settings)
    assert not (tmp_path / "ticks").exists()


def test_the_pipeline_recovers_the_true_parameters(tmp_path, client):
    truth = {"alpha": 0.1, "beta": 0.85, "shape": 0.9, "day_spread": 0}
    store = tmp_path / "ticks"
    acddist.simulate(store, days=40, ticks_per_day=8000, dynamics=truth, client=client)
    model = {"levels": [1], "orders": [[1, 1]], "dists": ["weibull"], "scopes": ["pooled"]}
    study = acddist.Study(stages=["acd"], acd=model)
    results = run(store, tmp_path / "out", study, client=client)
    assert results.simulated
    fit = results.table("acd_params").set_index("param").loc[["omega", "alpha1", "beta1", "shape"]]
    misses = fit.estimate - [0.05, 0.1, 0.85, 0.9]
    assert (np.abs(misses) < 3 * fit.se_robust).all(), fit
    assert (fit.se_robust < 0.004).all()
