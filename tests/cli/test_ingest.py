import json

import pytest

from acddist.cli.app import main
from tests.ticks.stores import write_csv


@pytest.fixture
def acddist(capsys):
    def run(*args):
        with pytest.raises(SystemExit) as stop:
            main([str(arg) for arg in args])
        return stop.value.code, *capsys.readouterr()

    return run


def test_ingest_then_info(tmp_path, acddist, client):
    rows = [("A", "02 15:00:00.010", 1), ("A", "02 15:00:00.010", 1), ("A", "06 22:00:00.000", 1)]
    write_csv(tmp_path / "in" / "good.csv", [*rows, ("B", "02 03:00:00.000", 1)])
    bad = tmp_path / "in" / "bad.csv"
    bad.write_text("colour,taste\nred,sweet\n")
    store = tmp_path / "store"
    options = ["--store", store, "--calendar", "XNYS", "--scheduler", client.scheduler.address]

    status, out, err = acddist("ingest", tmp_path / "in", *options)
    assert status == 1
    assert "4 read = 4 stored + 0 not a trade + 0 rejected" in out
    assert "bad.csv" in err
    assert acddist("ingest", bad, *options)[0] == 2

    status, out, err = acddist("info", store)
    assert status == 0
    assert (
        " ".join(out.splitlines()[1].split()) == "A 2014-01-02 2014-01-06 2 1 3 33.3% 33.3% 10 ms"
    )
    assert "most trades of B fall outside" in err
    facts = json.loads(acddist("info", store, "--json")[1])
    assert facts["symbols"]["A"]["sessions_without_data"] == ["2014-01-03"]


@pytest.mark.parametrize(
    ("options", "message"),
    [
        (["--column", "time"], "ROLE=NAME"),
        (["--session", "10:00-11:00"], "--tz"),
        (["--date", "3/4/2014"], "2014-01-02"),
        (["--format", "leen"], "lean"),
        (["--on-error", "skp"], "skip"),
        (["--symbols", ","], "names no symbol"),
    ],
)
def test_bad_usage_makes_no_store(tmp_path, acddist, client, options, message):
    path = write_csv(tmp_path / "t.csv", [("A", "02 15:00:00", 1)])
    cluster = ["--scheduler", client.scheduler.address]
    status, _, err = acddist("ingest", path, "--store", tmp_path / "store", *options, *cluster)
    assert (status, len(err.splitlines())) == (2, 1)
    assert message in err
    assert not (tmp_path / "store").exists()


def test_a_dry_run_shows_the_reading_and_writes_nothing(tmp_path, acddist):
    path = tmp_path / "t.csv"
    path.write_text("Ticker;Time;Price\nA;2014-01-02 10:00:00;1,5\nB;2014-01-02 10:00:01;2,5\n")
    options = ["--dry-run", "--store", tmp_path / "store"]
    status, out, _ = acddist("ingest", path, *options, "--calendar", "XNYS", "--symbols", "B")
    assert status == 0
    assert "America/New_York" in out
    assert "B 2014-01-02 15:00:01.000000000 2.5" in " ".join(out.split())
    assert "1.5" not in out
    status, _, err = acddist("ingest", path, "--dry-run")
    assert status == 2
    assert "--tz" in err
    assert list(tmp_path.iterdir()) == [path]


def test_verify_names_the_damaged_partitions(tmp_path, acddist, client):
    path = write_csv(tmp_path / "t.csv", [(symbol, "02 15:00:00", 1) for symbol in "ABCD"])
    store = tmp_path / "store"
    acddist("ingest", path, "--store", store, "--scheduler", client.scheduler.address)
    status, out, _ = acddist("info", store, "--verify")
    assert (status, out.splitlines()[-1]) == (0, "Sound: 4 of 4 partition(s)")
    missing, cut, changed, _ = sorted(store.rglob("*.parquet"))
    missing.unlink()
    cut.write_bytes(cut.read_bytes()[:-9])
    data = changed.read_bytes()
    changed.write_bytes(data[:40] + bytes(byte ^ 1 for byte in data[40:48]) + data[48:])
    status, out, _ = acddist("info", store, "--verify")
    assert status == 1
    assert out.splitlines()[-3:] == [f"Damaged: {symbol} 2014-01-02" for symbol in "ABC"]
