"""Quotes and kept columns get the guarantees of trades, and leave the trades as they were."""

import itertools
import json
import shutil

import duckdb
import numpy as np
import pandas as pd
import polars
import pytest
from typer.testing import CliRunner

import acddist
from acddist import files
from acddist.cli.app import app
from acddist.errors import InputError
from acddist.ticks.quotes import prevailing, quote_changes, quote_counts
from acddist.ticks.store import partition_file, rebuild, sorted_files
from acddist.ticks.store.coverage import describe_store, verify_store
from acddist.ticks.trades import load_ticks, load_trades
from tests.ticks.stores import Killed, dying


def csv(path, header, *rows, day=2):
    """Each row starts with its second after 10:00."""
    path.write_text(
        f"symbol,time,{header}\n" + "".join(f"A,2014-01-0{day} 10:00:0{r}\n" for r in rows)
    )
    return path


def first_day(store):
    return acddist.open_store(store).partitions("A")[0]


def bids(store):
    day = first_day(store)
    return np.nan_to_num(prevailing(day, load_trades(day).time)[0]).tolist()


def test_other_tools_read_the_same_trades(tmp_path, store, ingest):
    trades = csv(tmp_path / "t.csv", "price,bid,ask,x", "1,10,9,11,a", "2,11,,,b")
    other = csv(tmp_path / "u.csv", "price", "1,12", day=3)
    ingest([trades, other], store=tmp_path / "plain", quotes="none")
    ingest([trades, csv(tmp_path / "q.csv", "bid,ask", "0,9,11")], keep="x")
    ingest(other)
    for read in (
        pd.read_parquet,
        lambda s: duckdb.sql(f"from '{s}/**/*.parquet' order by time").df(),
        lambda s: (
            polars.scan_parquet(f"{s}/**/*.parquet", hive_partitioning=True).collect().to_pandas()
        ),
    ):
        plain, full = (read(s).drop(columns="source") for s in (tmp_path / "plain", store))
        assert len(plain) == 3
        pd.testing.assert_frame_equal(plain, full)
    assert first_day(store).digest == first_day(tmp_path / "plain").digest
    versions = (
        json.loads((s / "_store.json").read_text())["version"] for s in (tmp_path / "plain", store)
    )
    assert list(versions) == [1, 2]


def test_ingesting_quotes_again(tmp_path, store, ingest):
    path = csv(tmp_path / "q.csv", "bid,ask", "0,9,11", "1,8,11")
    (file, _) = ingest([path, csv(tmp_path / "t.csv", "price", "1,10")]).files
    assert (file.read, file.stored, file.quotes) == (2, 0, 2)
    before = first_day(store)
    assert ingest(shutil.copy(path, tmp_path / "copy.csv")).files[0].status == "unchanged"
    (file,) = ingest(csv(path, "bid,ask", "0,7,11")).files
    assert (file.status, file.removed, bids(store)) == ("replaced", 2, [7])
    after = first_day(store)
    assert (after.digest == before.digest, after.quotes.digest == before.quotes.digest) == (
        True,
        False,
    )
    files.write_atomically(after.quotes.url, b"damage")
    assert [day.url for day in verify_store(acddist.open_store(store))[1]] == [after.quotes.url]
    assert not ingest(csv(tmp_path / "more.csv", "price", "2,10")).failed
    assert ingest(path).files[0].status == "repaired"
    assert bids(store) == [7, 7]


def test_a_malformed_quote_is_accounted_for(tmp_path, ingest):
    path = csv(tmp_path / "q.csv", "bid,ask", "0,9,11", "1,x,11")
    with pytest.raises(InputError, match="line 3: 'x' in column 'bid'"):
        ingest(path)
    (file,) = ingest(path, on_error="skip").files
    assert (file.read, file.quotes, sum(file.rejected.values())) == (2, 1, 1)


def test_no_quote_costs_a_file_its_trades(tmp_path, store, ingest):
    rows = "0,Quote,,9,11", "x,Quote,,1,2", "1,Trade,10,,", "2,Quote,,?,11", "3,Trade,10,?,11"
    (file,) = ingest(csv(tmp_path / "t.csv", "type,price,bid,ask", *rows, "4,Halt,,,")).files
    assert (file.stored, file.not_trades) == (2, {"type is not trade": 2, "stored as quotes": 2})
    assert bids(store) == [9, 9]
    assert quote_counts(first_day(store))["suspicious"] == 2


def test_quotes_of_several_venues_among_trades_wait_for_the_flag(tmp_path, store, ingest):
    path = csv(tmp_path / "t.csv", "price,bid,ask,ex", "0,,9,11,N", "1,,8,12,P", "2,10,,,N")
    with pytest.warns(UserWarning, match="--quotes venue"):
        ingest(path)
    assert bids(store) == [0]
    for quotes, bid in ("venue", 9), ("best", 8):
        assert ingest(path, quotes=quotes).files[0].status == "replaced"
        assert bids(store) == [bid]
    ingest(path, quotes="none")
    assert first_day(store).quotes is None


def walk(seed=0, rows=3000):
    rng = np.random.default_rng(seed)
    seconds = np.sort(rng.uniform(0, 23_000, rows))
    time = pd.Timestamp("2014-01-02 09:30") + pd.to_timedelta(seconds, unit="s")
    mid = 100 + rng.normal(0, 0.01, rows).cumsum()
    quotes = pd.DataFrame({"symbol": "A", "time": time, "bid": mid - 0.01, "ask": mid + 0.01})
    price = mid + rng.choice([-0.01, 0.01], rows)
    return pd.DataFrame(
        {"symbol": "A", "time": time + pd.Timedelta(1, "ms"), "price": price}
    ), quotes


@pytest.mark.parametrize("quotes_first", [False, True])
@pytest.mark.parametrize(
    ("change", "warning"),
    [
        (lambda q: q, None),
        (lambda q: q[:300], None),
        (lambda q: q.assign(time=q.time - pd.Timedelta(1, "h")), "1 h earlier"),
        (lambda q: q.assign(time=q.time + pd.Timedelta(5, "h")), "5 h later"),
        (lambda q: q.assign(bid=q.bid * 100, ask=q.ask * 100), "about 100 times"),
        (lambda q: q.assign(time=q.time + pd.Timedelta(1, "D")), "no trades for A 2014-01-03"),
    ],
)
def test_quotes_that_do_not_fit_are_named(store, ingest, caplog, quotes_first, change, warning):
    trades, quotes = walk()
    first, second = (change(quotes), trades) if quotes_first else (trades, change(quotes))
    ingest(first)
    caplog.clear()
    report = ingest(second)
    assert warning in caplog.text if warning else "quotes" not in caplog.text
    assert report.quotes == describe_store(acddist.open_store(store))["quotes"]


def test_info_shows_quotes_and_extras(tmp_path, store, ingest):
    quotes = csv(tmp_path / "q.csv", "bid,ask", "0,12,11", "1,0,0", "2,9,", day=3)
    report = ingest([quotes, csv(tmp_path / "t.csv", "price,x", "1,10,5")], keep="x")
    line = "Quotes of A: 3 on 1 day(s); 1 crossed, 1 zero, 1 one-sided, 1 stale"
    assert line in str(report)
    shown = CliRunner().invoke(app, ["info", str(store), "--verify"]).output
    for text in line, "Extra column x (number): A", "3 of 3", "no quotes for A 2014-01-02":
        assert text in shown


@pytest.mark.parametrize("merged", [False, True])
def test_extras_stay_with_their_trades(tmp_path, store, ingest, monkeypatch, merged):
    if merged:
        monkeypatch.setattr(rebuild, "SORTED_IN_MEMORY", 10)
        monkeypatch.setattr(sorted_files, "BLOCK_ROWS", 7)
        monkeypatch.setattr(sorted_files, "SPILL_ROWS", 50)
    rng = np.random.default_rng(0)
    for first, keep in (1, ["twice", "word=label"]), (201, None), (401, "twice"):
        price = np.arange(first, first + 200.0)
        time = pd.Timestamp("2014-01-02 09:29:55") + pd.to_timedelta(
            rng.integers(0, 20, 200), unit="s"
        )
        frame = pd.DataFrame({"time": time, "price": price, "twice": 2 * price})
        frame = frame.assign(label=[f"p{p}" for p in price], bid=price - 0.5, ask=price + 0.5)
        ingest(frame, symbol="A", keep=keep)
    assert acddist.open_store(store).extra_columns("A") == {"twice": "number", "word": "text"}
    day = first_day(store)
    rows = load_ticks(day, ["price", "twice", "word"]).to_pylist()
    assert 400 < len(rows) < 600
    for row in rows:
        price = row["price"]
        assert row["twice"] == (None if 200 < price <= 400 else 2 * price)
        assert row["word"] == (f"p{price}" if price <= 200 else None)
    assert bids(store) == [row["price"] - 0.5 for row in rows]
    assert quote_changes(day).time.size == 15


def test_the_types_of_extras(tmp_path, store, ingest):
    ingest(
        csv(tmp_path / "a.csv", "price,id,n,qty", "1,10,007,NA,1", "2,10,8,2.5,2"),
        keep=["id", "n", "qty:text"],
    )
    ingest(csv(tmp_path / "b.csv", "price", "1,10", day=3))
    days = acddist.open_store(store).partitions("A")
    assert [load_ticks(day, ["id", "n", "qty"]).to_pydict() for day in days] == [
        {"id": ["007", "8"], "n": [None, 2.5], "qty": ["1", "2"]},
        {"id": [None], "n": [None], "qty": [None]},
    ]
    with pytest.raises(InputError, match="Unknown column 'idd'"):
        load_ticks(days[0], ["idd"])
    path = csv(tmp_path / "c.csv", "price,n,side", "1,10,many,B", day=6)
    for keep, message in ("n", "--keep n:text"), ("side", "my_name=side"), ("m", "no column 'm'"):
        with pytest.raises(InputError, match=message):
            ingest(path, keep=keep)
    ingest(tmp_path / "a.csv")
    assert acddist.open_store(store).extra_columns("A") == {}


@pytest.mark.slow
def test_a_kill_between_any_two_writes_is_survived(tmp_path, ingest, monkeypatch):
    path = csv(tmp_path / "t.csv", "price", "1,10")
    ingest(path, store=tmp_path / "before")
    csv(path, "price,bid,ask", "0,,8,11", "1,10,9,11", "2,10,,")

    for writes in itertools.count():
        store = shutil.copytree(tmp_path / "before", tmp_path / f"killed{writes}")
        budget = itertools.count(writes, -1)
        with monkeypatch.context() as patch:
            for owner, name in (files, "write_atomically"), (partition_file, "move"):
                patch.setattr(owner, name, dying(getattr(owner, name), budget))
            try:
                ingest(path, store=store)
                break
            except Killed:
                pass
        assert bids(store) in ([0], [0, 0], [9, 9])
        if (store / "_journal.json").exists():  # an earlier acddist must not finish it
            assert json.loads((store / "_store.json").read_text())["version"] == 2
        ingest(path, store=store)
        assert bids(store) == [9, 9]
    assert writes > 8
