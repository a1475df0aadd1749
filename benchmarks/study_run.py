"""The paper-size year: as a whole process, by stage, and on one worker against two."""

import time
from pathlib import Path
from shutil import rmtree

import pandas as pd
import pyarrow.parquet as pq

import acddist
from acddist.engine.connect import local_client
from benchmarks.year import STUDY, fresh_run

ROUNDS = 2


def whole_process(store, *options, rounds=ROUNDS):
    """Return the quickest run's seconds and its run.json. The first round fills the caches."""
    runs = [fresh_run(store, *options, "--workers", 2) for _ in range(rounds)]
    cost, manifest = min(runs, key=lambda run: run[0].seconds)
    return cost.seconds, manifest


def reading_seconds(store):
    """What one thread takes just to read every `time` column."""
    began = time.perf_counter()
    for path in Path(store).glob("symbol=*/date=*/*.parquet"):
        pq.ParquetFile(path).read(["time"], use_threads=False)
    return time.perf_counter() - began


def two_against_one(store):
    """The two clusters take turns, so that a slow spell of the machine hits both."""
    study, seconds, results = acddist.Study.from_toml(STUDY), {1: [], 2: []}, {}
    with local_client(1, processes=True) as one, local_client(2, processes=True) as two:
        for workers, client in [(1, one), (2, two)] * (1 + ROUNDS):
            out = store.with_name(f"workers-{workers}")
            rmtree(out, ignore_errors=True)
            began = time.perf_counter()
            results[workers] = acddist.run(store, out, study, client=client, report=False)
            seconds[workers].append(time.perf_counter() - began)
    for name in results[1].tables:
        pd.testing.assert_frame_equal(
            results[2].table(name), results[1].table(name), check_exact=True
        )
    work = "That year on two workers, start-up and report excluded"
    return work, "one worker", min(seconds[2][1:]), min(seconds[1][1:])
