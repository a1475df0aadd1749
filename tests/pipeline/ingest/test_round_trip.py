import csv
import time
from collections import defaultdict

import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import acddist
from acddist.ticks.sessions import _build_decade
from acddist.ticks.store.reader import open_store
from acddist.ticks.trades import load_trades
from tests.ticks.stores import ns, prices, read_partition, write_csv

ODD = ["NA", "null", "BRK.B", "ZOOZ W", "BTC/USDT", "0700", "..", ".", "../../x", "CpK", "%41", "é"]


def write_rows(path, rows):
    with path.open("w", newline="", encoding="utf-8") as file:
        csv.writer(file).writerows([("symbol", "time", "price"), *rows])
    return path


def test_odd_symbols_stay_text_and_inside_the_store(tmp_path, ingest):
    path = write_csv(tmp_path / "t.csv", [(s, "02 15:00:00", n) for n, s in enumerate(ODD)])
    store = tmp_path / "a" / "b" / "store"
    ingest(path, store=store)
    assert prices(store) == {(symbol, 2): [n] for n, symbol in enumerate(ODD)}
    assert [p for p in tmp_path.rglob("*") if p.is_file() and store not in p.parents] == [path]
    assert sorted(pd.read_parquet(store).symbol) == sorted(ODD)


def test_a_newest_first_file_gives_the_same_store(tmp_path, store, ingest):
    rows = [("A", f"02 15:00:{n // 3:02}", n) for n in range(30)]
    ingest(write_csv(tmp_path / "t.csv", rows[::-1]))
    assert prices(store) == {("A", 2): list(range(30))}


@settings(max_examples=12)
@given(
    st.lists(
        st.tuples(
            st.sampled_from(ODD),
            st.integers(ns("2014-03-07"), ns("2014-03-11")),
            st.floats(0.001, 1e9),
        ),
        min_size=1,
        max_size=20,
        unique_by=lambda row: row[1],
    ),
    st.integers(1, 3),
)
def test_any_rows_in_any_files_come_back_sorted(tmp_path_factory, client, rows, count):
    folder = tmp_path_factory.mktemp("trip")
    spelt = [(s, pd.Timestamp(t, tz="Asia/Kolkata").isoformat(), p) for s, t, p in rows]
    paths = [write_rows(folder / f"{n}.csv", spelt[n::count]) for n in range(count)]
    acddist.ingest(paths, folder / "store", calendar="XNYS", client=client)
    expected = defaultdict(list)
    for symbol, at, price in sorted(rows):
        expected[symbol, pd.Timestamp(at, tz="America/New_York").date()].append((at, price))
    store, found = open_store(folder / "store"), {}
    for symbol in store.symbols:
        for day in store.partitions(symbol):
            ticks = read_partition(day)
            times = ticks["time"].cast("int64").to_pylist()
            found[symbol, day.date] = list(zip(times, ticks["price"].to_pylist(), strict=True))
    assert found == expected


# Local clock times, each with its trading day and its UTC offset if it lies in the session.
SESSIONS = {
    "XNYS": [
        ("1990-11-01 09:30:00", "1990-11-01", "-05:00"),
        ("2013-11-29 12:59:59", "2013-11-29", "-05:00"),  # a half day
        ("2013-11-29 13:00:00", "2013-11-29", None),
        ("2014-03-07 09:30:00", "2014-03-07", "-05:00"),
        ("2014-03-10 09:29:59", "2014-03-10", None),
        ("2014-03-10 09:30:00", "2014-03-10", "-04:00"),
        ("2014-07-04 11:00:00", "2014-07-04", None),  # a holiday
        ("2014-10-31 15:59:59", "2014-10-31", "-04:00"),
        ("2014-11-03 15:59:59", "2014-11-03", "-05:00"),
        ("2014-11-03 19:59:00", "2014-11-03", None),  # the next day in UTC
    ],
    "XTKS": [
        ("2014-01-06 11:29:59", "2014-01-06", "+09:00"),
        ("2014-01-06 12:00:00", "2014-01-06", None),
        ("2014-01-06 12:30:00", "2014-01-06", "+09:00"),
    ],
    "XHKG": [
        ("2014-01-06 11:59:59", "2014-01-06", "+08:00"),
        ("2014-01-06 12:30:00", "2014-01-06", None),
        ("2014-01-06 13:00:00", "2014-01-06", "+08:00"),
    ],
    "CMES": [
        ("2014-03-09 17:00:00", "2014-03-10", "-05:00"),
        ("2014-03-10 10:00:00", "2014-03-10", "-05:00"),
        ("2014-03-10 18:00:00", "2014-03-11", "-05:00"),
    ],
    "24/7": [
        ("2014-01-04 23:59:59", "2014-01-04", "Z"),
        ("2014-01-05 00:00:00", "2014-01-05", "Z"),
    ],
}


@pytest.fixture(params=["Europe/London", "Australia/Sydney"])
def host_zone(request):
    if not hasattr(time, "tzset"):
        pytest.skip("this system cannot change its zone")
    with pytest.MonkeyPatch.context() as patch:
        patch.setenv("TZ", request.param)
        time.tzset()
        _build_decade.cache_clear()
        yield
    time.tzset()


@pytest.mark.slow
@pytest.mark.usefixtures("host_zone")
def test_sessions_of_several_markets_in_one_store(tmp_path, store, ingest):
    for code, cases in SESSIONS.items():
        path = write_rows(tmp_path / "t.csv", [(code, local, 1) for local, _, _ in cases])
        ingest(path, calendar=code)
    for code, cases in SESSIONS.items():
        days = open_store(store).partitions(code)
        stored = [str(day.date) for day in days for _ in range(day.rows)]
        assert stored == [date for _, date, _ in cases]
        kept = [at for day in days if day.session for at in load_trades(day).time.tolist()]
        assert kept == [ns(local + offset) for local, _, offset in cases if offset]
