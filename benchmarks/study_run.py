"""The paper-size year: as a whole process, by stage, and on one worker against two."""

import time
from pathlib import Path
from shutil import rmtree

import pandas as pd
import pyarrow.parquet as pq

import acddist
from acddist.engine.connect import local_client
from benchmarks.year import STUDY, fresh_run

ROUNDS = 3


def whole_process(store):
    """Return the quickest run's seconds and its run.json. The first round fills the caches."""
    runs = [fresh_run(store, "--config", STUDY, "--workers", 2) for _ in range(ROUNDS)]
    cost, manifest = min(runs, key=lambda run: run[0].seconds)
    return cost.seconds, manifest


def reading_seconds(store):
    """What one thread takes just to read every `time` column."""
    began = time.perf_counter()
    for path in Path(store).glob("symbol=*/date=*/*.parquet"):
        pq.ParquetFile(path).read(["time"], use_threads=False)
    return time.perf_counter() - began


def on_started_workers(store, workers):
    """Return the quickest run's seconds and its results, on workers that have run before."""
    out, study = store.with_name(f"workers-{workers}"), acddist.Study.from_toml(STUDY)
    seconds = []
    with local_client(workers, processes=True) as client:
        for _ in range(ROUNDS):
            rmtree(out, ignore_errors=True)
            began = time.perf_counter()
            results = acddist.run(store, out, study, client=client, report=False)
            seconds.append(time.perf_counter() - began)
    return min(seconds[1:]), results


def two_against_one(store):
    (two, ours), (one, theirs) = on_started_workers(store, 2), on_started_workers(store, 1)
    for name in theirs.tables:
        pd.testing.assert_frame_equal(ours.table(name), theirs.table(name), check_exact=True)
    return "That year on two workers, start-up and report excluded", "one worker", two, one
