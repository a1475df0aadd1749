"""Real files of every vendor that has a sample, against their known counts."""

import pandas as pd
import pytest

import acddist
from acddist.flags import Flag
from acddist.pipeline.run import run

KRAKEN = {"symbol": "BCHEUR", "calendar": "24/7", "columns": {"time": 1, "price": 2, "size": 3}}
ACDM = {"symbol": "ACDM", "session": "10:00-18:25", "tz": "UTC"}
# Path, options, trades. The LEAN files have a module of their own.
SAMPLES = {
    "taq_2018": ("nyse_daily_taq/small_*", {}, 100),
    "taq_2026": ("nyse_daily_taq/EQY_*", {}, 33),
    "taq_export": ("taq_db_export", {}, 6320 + 7379 + 3412),
    "lobster": ("lobster", {}, 7056),
    "binance": ("binance", {}, 20_748 + 5000),
    "dbn_v1": ("databento/*.v1.dbn.zst", {}, 2),
    "dbn_v3": ("databento/*.v3.dbn.zst", {}, 2),
    "dbn_equity": ("databento/XNAS.ITCH", {}, 4),
    "dbn_overnight": ("databento/futures_*", {}, 120),
    "acdm": ("acdm/trades.csv.gz", ACDM, 96_330),
    "tardis": ("tardis", {"calendar": "24/7"}, 9999),
    "kraken": ("kraken", KRAKEN, 148),
    "mlfinlab": ("mlfinlab", {"symbol": "ES", "calendar": "CMES", "tz": "UTC"}, 100),
    "tsay": ("tsay_taq", {"symbol": "CAT", "calendar": "XNYS"}, 37_716),
}


@pytest.fixture(scope="module")
def store_of(reference, client, tmp_path_factory):
    stores = {}

    def store_of(name):
        if name not in stores:
            path, options, _ = SAMPLES[name]
            stores[name] = tmp_path_factory.mktemp(name) / "store"
            acddist.ingest(reference / "data" / path, stores[name], client=client, **options)
        return stores[name]

    return store_of


def light_run(store, out, client):
    return run(store, out, acddist.Study(stages=["within_day"]), client=client)


@pytest.mark.slow
@pytest.mark.parametrize("name", SAMPLES)
def test_every_trade_is_stored_and_a_study_finishes(name, store_of, client, tmp_path):
    trades = pd.read_parquet(store_of(name))
    assert len(trades) == SAMPLES[name][2]
    days = light_run(store_of(name), tmp_path, client).table("days")
    assert set(days["symbol"]) == set(trades["symbol"])


@pytest.mark.parametrize(
    ("name", "partial"),
    [
        ("lobster", [True]),  # cut at 14:45
        ("taq_export", [False, False, True]),
        ("binance", [True, True]),
        ("kraken", [False]),  # 148 trades in 24 hours
        ("acdm", [False] * 10),
    ],
)
def test_files_that_were_cut_short_are_partial(name, partial, store_of, client, tmp_path):
    assert list(light_run(store_of(name), tmp_path, client).table("days")["partial"]) == partial


def test_the_six_implausible_e_mini_prices_are_the_outliers(store_of, client):
    columns = ["price", "outlier"]
    ticks = acddist.map_days(store_of("mlfinlab"), lambda day: day, columns=columns, client=client)
    assert list(ticks["outlier"]) == list(~ticks["price"].between(1304, 1306))
    assert ticks["outlier"].sum() == 6


def test_summary_prints_are_kept_and_flagged(store_of):
    trades = pd.read_parquet(store_of("taq_2026"))
    assert (trades["flags"] & int(Flag.SUMMARY) > 0).sum() == 20
    assert trades["symbol"].nunique() == 8


def test_lobster_volume(store_of):
    assert pd.read_parquet(store_of("lobster"))["size"].sum() == 416_598


def test_a_cme_session_spans_midnight(store_of):
    trades = pd.read_parquet(store_of("dbn_overnight"))
    assert trades["size"].sum() == 253
    assert set(trades["date"].astype(str)) == {"2024-07-02"}
    assert set(trades["symbol"]) == {"ESU4"}


def test_acdm_durations(store_of, client, tmp_path):
    results = light_run(store_of("acdm"), tmp_path, client)
    days = results.table("days")
    assert (days["durations"] - days["zero_durations"]).sum() == 34_767
    bins = results.table("seasonality")
    assert (bins["count"] * bins["mean"]).sum() == pytest.approx(302_946, abs=1e-6)
