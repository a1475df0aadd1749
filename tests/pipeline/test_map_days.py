import shutil
import traceback

import numpy as np
import pandas as pd
import pytest

import acddist
from acddist.pipeline import dask_frame
from acddist.ticks.store.reader import DamagedPartition

SYMBOLS = ["0700", "BTC/USDT", "NA"]
DATES = pd.to_datetime(["2014-03-06", "2014-03-07"])


@pytest.fixture(scope="module")
def trades():
    """Each day has a trade before the open, and one without a proper price."""
    rng = np.random.default_rng(0)
    days = [
        pd.DataFrame(
            {
                "symbol": symbol,
                "date": date,
                "time": date.tz_localize("UTC") + pd.to_timedelta([600, *range(900, 920)], "min"),
                "price": [10, 0, *rng.uniform(9, 11, 19)],
                "size": rng.integers(1, 99, 21).astype(float),
                "venue": rng.choice(["N", "Q"], 21),
            }
        )
        for symbol in SYMBOLS
        for date in DATES
    ]
    return pd.concat(days, ignore_index=True)


@pytest.fixture(scope="module")
def ticks(trades, client, tmp_path_factory):
    store = tmp_path_factory.mktemp("map_days") / "store"
    acddist.ingest(trades.drop(columns="date"), store, calendar="XNYS", client=client)
    return store


def kept(trades):
    return trades[(trades.time.dt.hour > 10) & (trades.price > 0)]


def test_a_closure_agrees_with_groupby(ticks, trades, client):
    lot = 100
    study = acddist.Study(trades={"venues": ["N"]})
    found = acddist.map_days(ticks, lambda t: t["size"].sum() / lot, study=study, client=client)
    expected = kept(trades).query("venue == 'N'").groupby(["symbol", "date"])["size"].sum() / lot
    assert found.set_index(["symbol", "date"])["value"].to_dict() == expected.to_dict()
    assert list(found.symbol) == sorted(SYMBOLS * 2)


def test_frames_come_back_row_for_row(ticks, trades, client):
    columns = ["time", "price", "venue"]
    found = acddist.map_days(ticks, lambda t: t, columns=columns, client=client)
    expected = kept(trades)[["symbol", "date", *columns]]
    assert found.to_dict("list") == expected.to_dict("list")


@pytest.mark.parametrize(
    ("func", "expected"),
    [
        (lambda t: {"key": t.name}, {"key": [("NA", DATES[1])]}),
        (lambda t: t[["price", "size"]].count(), {"price": [19], "size": [19]}),
        (lambda t: t[["size"]].agg(["count"]), {"index": ["count"], "size": [19]}),
        (lambda t: t.groupby("flags")[["size"]].count(), {"flags": [0], "size": [19]}),
        (lambda t: None, {}),
    ],
)
def test_each_kind_of_answer(ticks, client, func, expected):
    found = acddist.map_days(ticks, func, symbols="NA", start="2014-03-07", client=client)
    assert found.drop(columns=["symbol", "date"]).to_dict("list") == expected


@pytest.mark.parametrize(("answer", "words"), [([1], "a list"), ({"date": 1}, "Drop or rename")])
def test_an_unusable_answer_is_refused(ticks, client, answer, words):
    with pytest.raises(acddist.InputError, match=words):
        acddist.map_days(ticks, lambda t: answer, client=client)


def test_an_error_names_its_day_and_keeps_its_traceback(ticks, client):
    def fragile(day):
        return 1 / (day.name != ("NA", DATES[0]))

    with pytest.raises(ZeroDivisionError) as caught:
        acddist.map_days(ticks, fragile, client=client)
    shown = "".join(traceback.format_exception(caught.value))
    assert "NA 2014-03-06" in shown
    assert "in fragile" in shown


def test_a_damaged_day_is_an_error(ticks, client, tmp_path):
    copy = shutil.copytree(ticks, tmp_path / "store")
    (copy / "symbol=NA/date=2014-03-07/ticks.parquet").write_bytes(b"PAR1")
    with pytest.raises(DamagedPartition, match="NA 2014-03-07"):
        acddist.map_days(copy, len, client=client)
    with pytest.raises(DamagedPartition, match="NA 2014-03-07"):
        acddist.open_store(copy).to_dask().compute(scheduler="sync")


def test_to_dask_returns_every_tick(ticks, trades, client, monkeypatch):
    monkeypatch.setattr(dask_frame, "_ROWS_PER_PARTITION", 15_000)
    frame = acddist.open_store(ticks).to_dask()
    found = frame.compute(scheduler=client)
    assert frame.npartitions == 3
    assert found.dtypes.to_dict() == frame.dtypes.to_dict()
    assert found[trades.columns].to_dict("list") == trades.to_dict("list")
    counts = frame.symbol.value_counts().compute(scheduler="sync")
    assert counts.to_dict() == dict.fromkeys(SYMBOLS, 42)


def test_to_dask_reads_only_the_columns_in_use(ticks, trades, tmp_path):
    copy = shutil.copytree(ticks, tmp_path / "store")
    with (copy / "symbol=NA/date=2014-03-06/ticks.parquet").open("r+b") as file:
        file.seek(4)  # the first page of times
        file.write(b"\xff" * 16)
    frame = acddist.open_store(copy).to_dask(columns=["size", "time"])
    assert list(frame.columns) == ["symbol", "date", "size", "time"]
    assert frame["size"].sum().compute(scheduler="sync") == trades["size"].sum()
    with pytest.raises(DamagedPartition):
        frame["time"].max().compute(scheduler="sync")
