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
    ],
)
def test_bad_usage_makes_no_store(tmp_path, acddist, client, options, message):
    path = write_csv(tmp_path / "t.csv", [("A", "02 15:00:00", 1)])
    cluster = ["--scheduler", client.scheduler.address]
    status, _, err = acddist("ingest", path, "--store", tmp_path / "store", *options, *cluster)
    assert (status, len(err.splitlines())) == (2, 1)
    assert message in err
    assert not (tmp_path / "store").exists()
