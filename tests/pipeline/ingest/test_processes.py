"""Ingests in processes of their own, killed or started together."""

import subprocess
import sys
import time

import pandas as pd
import pytest

from acddist.ticks.store.coverage import verify_store
from acddist.ticks.store.reader import open_store
from tests.ticks.stores import prices, write_csv

pytestmark = pytest.mark.slow

# Threads for workers, so that one kill ends the whole ingest. It starts at a line on stdin.
PROGRAM = """
import sys
from acddist import ingest
from acddist.errors import WorkError
print(flush=True)
input()
try:
    ingest(sys.argv[1], sys.argv[2], session="09:30-16:00", tz="America/New_York", workers=1)
except WorkError as error:
    sys.exit(str(error))
"""
HOURS = {"calendar": None, "session": "09:30-16:00", "tz": "America/New_York"}


def start(paths, store):
    pipes = dict.fromkeys(["stdin", "stdout", "stderr"], subprocess.PIPE)
    started = [
        subprocess.Popen([sys.executable, "-c", PROGRAM, path, store], text=True, **pipes)
        for path in paths
    ]
    for process in started:
        process.stdout.readline()
    for process in started:
        print(file=process.stdin, flush=True)
    return started


def many(price):
    return [(f"S{n}", "02 15:00:00", price) for n in range(300)]


def test_a_killed_reissue_finishes_on_the_next_run(tmp_path, store, ingest):
    path = write_csv(tmp_path / "t.csv", many(1))
    ingest(path, **HOURS)
    (process,) = start([write_csv(path, many(2))], store)
    with process:
        while process.poll() is None and not (store / "_journal.json").exists():
            time.sleep(0.001)
        process.kill()
    assert process.returncode != 0
    assert not verify_store(open_store(store))[1]
    assert len(pd.read_parquet(store)) == 300
    ingest(path, **HOURS)
    assert list(prices(store).values()) == [[2]] * 300
    assert not (store / "_staging").exists()


def test_of_two_ingests_at_once_each_succeeds_or_is_refused(tmp_path, store):
    paths = [write_csv(tmp_path / f"{price}.csv", many(price)) for price in (1, 2)]
    succeeded = []
    for price, process in enumerate(start(paths, store), 1):
        _, errors = process.communicate()
        if process.returncode:
            assert "Another ingest is writing" in errors
        else:
            succeeded.append(price)
    assert succeeded
    assert [sorted(day) for day in prices(store).values()] == [succeeded] * 300
