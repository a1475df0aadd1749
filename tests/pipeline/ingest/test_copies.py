"""Trades that two files have are stored once, and the parts of a split day all are."""

import json

import numpy as np
import pandas as pd
import pytest

import acddist
from acddist.errors import InputError
from acddist.ticks.store import sorted_files
from acddist.ticks.store.coverage import describe_store, verify_store
from acddist.ticks.store.reader import open_store
from tests.ticks.stores import ns


@pytest.fixture(scope="module")
def trades():
    """Three days on a clock of seconds, with many identical trades."""
    rng = np.random.default_rng(5)
    seconds = np.sort(rng.integers(0, 1500, 9000) + 86_400 * rng.integers(0, 3, 9000))
    return pd.DataFrame(
        {
            "symbol": "A",
            "time": pd.to_datetime(ns("2014-01-06 15:00") + seconds * 10**9, utc=True),
            "price": 20 + rng.integers(0, 3, 9000) / 100,
            "size": 100.0 * rng.integers(1, 4, 9000),
        }
    )


def save(folder, *frames):
    for number, frame in enumerate(frames):
        frame.to_csv(folder / f"{number}.csv", index=False)
    return [folder / f"{number}.csv" for number in range(len(frames))]


def assert_holds(store, frame):
    names = ["time", "price", "size"]
    found, expected = (sorted(f[names].itertuples(False)) for f in (pd.read_parquet(store), frame))
    assert found == expected
    assert describe_store(open_store(store))["sources"]["stored"] == len(frame)
    assert not verify_store(open_store(store))[1]


def cut_in_a_tie(frame):
    at = int(np.flatnonzero((frame == frame.shift()).all(axis=1))[100])
    return frame[:at], frame[at:]


PARTS = {
    "a day in common": lambda t: [t[t.time.dt.day < 8], t[t.time.dt.day > 6]],
    "hours in common": lambda t: [t[:5000], t[4000:]],
    "an extract": lambda t: [t[t["size"] > 100], t, t[::-1]],
    "cut between identical trades": cut_in_a_tie,
    "interleaved": lambda t: [t[::2], t[1::2]],
}


@pytest.mark.slow
@pytest.mark.parametrize("together", [True, False])
@pytest.mark.parametrize("parts", PARTS)
def test_every_trade_is_stored_once(parts, together, trades, tmp_path, store, ingest, monkeypatch):
    monkeypatch.setattr(sorted_files, "SPILL_ROWS", 2500)
    monkeypatch.setattr(sorted_files, "BLOCK_ROWS", 700)
    paths = save(tmp_path, *PARTS[parts](trades))
    for some in [paths] if together else paths:
        assert not ingest(some).failed
    assert {file.status for file in ingest(paths).files} == {"unchanged"}
    assert_holds(store, trades)


def test_a_copy_in_another_format_is_reported(trades, tmp_path, store, ingest, caplog):
    ingest(save(tmp_path, trades))
    trades.astype({"price": "float32"}).to_parquet(tmp_path / "t.parquet")
    (file,) = ingest(tmp_path / "t.parquet").files
    assert (file.status, file.stored, sum(file.not_trades.values())) == ("unchanged", 0, 9000)
    assert "t.parquet (in " in caplog.text
    assert_holds(store, trades)


def test_quotes_and_kept_columns_follow_their_trades(trades, tmp_path, store, ingest):
    frame = trades.assign(bid=trades.price - 1, ask=trades.price + 1, lots=trades["size"] / 100)
    report = ingest(save(tmp_path, frame[:5000], frame[4000:]), keep="lots")
    assert report.quotes["A"]["quotes"] == 9000
    found = acddist.trades(store, "A")
    assert len(found) == 9000
    assert (found["lots"] * 100).equals(found["size"])


def test_a_copy_stands_in_once_the_other_file_has_changed(trades, tmp_path, store, ingest):
    first, second = save(tmp_path, trades, trades[::-1])
    ingest([first, second])
    save(tmp_path, trades[trades.time.dt.day == 6])
    ingest([first, second])
    assert_holds(store, trades)


def test_a_copy_that_differs_is_refused(trades, tmp_path, store, ingest):
    finer = trades.assign(time=trades.time + pd.Timedelta("250ms"))
    corrected = trades.assign(price=trades.price.mask(trades.index == 70, 21))
    paths = save(tmp_path, trades, finer, corrected)
    ingest(paths[0])
    for path, cause in zip(paths[1:], ["a coarser clock", "1 differ"], strict=True):
        with pytest.raises(InputError, match=rf"repeat those of .*0\.csv, but .*{cause}"):
            ingest(path)
    assert_holds(store, trades)


def as_released(store):
    """The release's records have no version of the rules."""
    for path in (store / "_sources").iterdir():
        records = json.loads(path.read_text())
        for record in records.values():
            record["settings"] = record["settings"].split("-")[0]
        path.write_text(json.dumps(records))


def test_ingesting_again_mends_flags_set_by_earlier_rules(tmp_path, store, ingest, monkeypatch):
    paths = [tmp_path / f"{day}_a_Trade_Tick.csv" for day in (20140106, 20140107)]
    for path, mask in zip(paths, ["400000", "1"], strict=True):
        path.write_text(f"36000000,200000,100,P,{mask},0\n")
    with monkeypatch.context() as patch:
        patch.setattr("acddist.ticks.formats.lean._BITS", {})
        ingest(paths)
    as_released(store)
    assert [(f.status, f.removed) for f in ingest(paths).files] == [
        ("replaced", 1),
        ("unchanged", 0),
    ]
    assert list(pd.read_parquet(store)["flags"]) == [8, 0]
