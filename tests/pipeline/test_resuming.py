"""Runs that are killed, starved or fed damage end with the tables of an undisturbed one."""

import json
import pickle
import shutil
import signal
import subprocess
import sys
from pathlib import Path

import numpy as np
import pandas as pd
import pyarrow.parquet as pq
import pytest
import xarray as xr

import acddist
from acddist import InputError, Study
from acddist.errors import WorkError
from acddist.pipeline.run import run
from acddist.pipeline.spills import read_spill
from acddist.progress import Progress
from tests.pipeline.conftest import FULL_DAYS
from tests.processes import empty_cluster, with_mount, workers
from tests.stores import clustered_day, make_store, trades_frame

STUDY = """
stages = ["within_day", "acd"]
within_day = {levels = [1, 13], families = ["exponential"]}
acd = {levels = [5], orders = [[1, 1]], dists = ["exponential"], save_series = true}
execution = {batch_mb = 0.001}
"""
# Dies just before the COUNT-th file operation EVENT whose arguments match PATTERN.
DOOMED_DRIVER = """
import itertools, os, re, sys, acddist
store, out, study, event, pattern, count = sys.argv[1:]
seen = itertools.count(1)
def watch(name, arguments):
    if name == event and re.search(pattern, str(arguments)) and next(seen) == int(count):
        os.kill(os.getpid(), 9)
sys.addaudithook(watch)
acddist.run(store, out, acddist.Study.from_toml(study), workers=2, report=False)
"""


@pytest.fixture(scope="module")
def study_file(tmp_path_factory):
    path = tmp_path_factory.mktemp("study") / "study.toml"
    path.write_text(STUDY)
    return path


@pytest.fixture(scope="module")
def study(study_file):
    return Study.from_toml(study_file)


@pytest.fixture(scope="module")
def undisturbed(store, study, client, tmp_path_factory):
    return run(store, tmp_path_factory.mktemp("out"), study, client=client)


def changed(study, **sections):
    settings = study.model_dump()
    for name, value in sections.items():
        settings[name] = settings[name] | value if isinstance(value, dict) else value
    return Study(**settings)


def manifest(results):
    return json.loads(Path(results.url, "run.json").read_text())


def computed(results):
    return manifest(results)["cost"]["batches_computed"]


def assert_same(left, right, but=()):
    assert left.tables == right.tables
    for name in set(left.tables) - set(but):
        pd.testing.assert_frame_equal(left.table(name), right.table(name), check_exact=True)
    series = (xr.open_zarr(one.arrays_url, group="fitted/BUSY/T5") for one in (left, right))
    xr.testing.assert_identical(*series)


def partition(store, symbol, date):
    return store / f"symbol={symbol}/date={date}/ticks.parquet"


def without(date, stamps, study, client, folder):
    """The results of a store that never had that day of BUSY."""
    trades = trades_frame({symbol: list(days.values()) for symbol, days in stamps.items()})
    lost = (trades.symbol == "BUSY") & (trades.time.dt.date == pd.Timestamp(date).date())
    trades[~lost].to_parquet(folder / "fewer.parquet", index=False)
    acddist.ingest(folder / "fewer.parquet", folder / "fewer", calendar="XNYS", client=client)
    return run(folder / "fewer", folder / "expected", study, client=client)


def command(store, out, study_file):
    options = ["--out", out, "--config", study_file, "--no-report", "--workers", "1"]
    return [sys.executable, "-m", "acddist", "run", store, *options]


@pytest.mark.slow
def test_a_worker_killed_mid_run_changes_nothing(undisturbed, store, study, tmp_path):
    class Killer(Progress):
        def advance(self, label):
            if label == "within_day":
                started[0].kill()

    with empty_cluster() as client, workers(client, 2) as started:
        client.wait_for_workers(2)
        results = run(store, tmp_path, study, client=client, progress=Killer())
        assert len(client.nthreads()) == 1
    assert_same(results, undisturbed)


@pytest.mark.slow
def test_a_driver_killed_again_and_again_resumes(undisturbed, store, study_file, client, tmp_path):
    def kill_at(*moment):
        arguments = [sys.executable, "-c", DOOMED_DRIVER, store, tmp_path, study_file, *moment]
        assert subprocess.run(arguments, check=False).returncode == -signal.SIGKILL

    for moment in [("os.rename", "/within_day/", "4"), ("os.rename", "draft/tables", "3")]:
        kill_at(*moment)
        with pytest.raises(InputError, match="has not finished"):
            acddist.open_results(tmp_path)
        assert list(tmp_path.glob("_work/*/within_day/[0-9a-f]*"))
    kill_at("os.remove", r"\.npy", "4")  # while it clears up
    assert_same(acddist.open_results(tmp_path), undisturbed)
    next(tmp_path.glob("_work/THIN*/acd_series/scratch/*.npy")).unlink()

    resumed = run(store, tmp_path, Study.from_toml(study_file), client=client)
    assert_same(resumed, undisturbed)
    assert [computed(resumed)[stage] for stage in ("survey", "within_day", "acd")] == [0, 0, 0]


def test_damaged_checkpoints_are_redone(undisturbed, store, study, client, tmp_path):
    out = shutil.copytree(undisturbed.url, tmp_path / "out")
    for path in out.glob("_work/*/within_day/*"):
        path.write_bytes(path.read_bytes()[:-9])
    again = run(store, out, study, client=client)
    assert computed(again)["within_day"] == 8
    assert_same(again, undisturbed)


@pytest.mark.slow
def test_a_truncated_day_is_listed_and_left_out(store, stamps, study, study_file, client, tmp_path):
    broken, date = shutil.copytree(store, tmp_path / "broken"), FULL_DAYS[1]
    whole = partition(broken, "BUSY", date).read_bytes()
    partition(broken, "BUSY", date).write_bytes(whole[: len(whole) // 2])
    arguments = command(broken, tmp_path / "out", study_file)
    done = subprocess.run(arguments, capture_output=True, text=True, check=False)
    assert done.returncode == 1
    assert f"BUSY {date}" in done.stderr

    results = acddist.open_results(tmp_path / "out")
    assert manifest(results)["damaged_days"] == {"BUSY": [date]}
    days = results.table("days").query("status == 'damaged'")
    assert (list(days.symbol), list(days.date)) == (["BUSY"], [pd.Timestamp(date)])
    assert_same(results, without(date, stamps, study, client, tmp_path), but=["days"])

    partition(broken, "BUSY", date).write_bytes(whole)
    repaired = run(broken, tmp_path / "out", study, client=client)
    assert (repaired.failures, computed(repaired)["within_day"]) == ([], 1)


@pytest.mark.slow
def test_a_bad_price_column_takes_the_day_out_of_every_stage(
    store, stamps, study, client, tmp_path
):
    broken, date = shutil.copytree(store, tmp_path / "broken"), FULL_DAYS[2]
    path = partition(broken, "BUSY", date)
    prices = pq.read_metadata(path).row_group(0).column(1)
    assert prices.path_in_schema == "price"
    with path.open("r+b") as file:
        file.seek(prices.data_page_offset + 200)
        file.write(b"\xff" * 16)
    times_only = changed(study, stages=["within_day"], acd={"save_series": False})
    assert not run(broken, tmp_path / "out", times_only, client=client).failures

    results = run(broken, tmp_path / "out", study, client=client)
    assert manifest(results)["damaged_days"] == {"BUSY": [date]}
    assert_same(results, without(date, stamps, study, client, tmp_path), but=["days"])


def test_damage_met_only_by_the_diagnostics_stops_nothing(
    undisturbed, store, study, client, tmp_path
):
    broken = shutil.copytree(store, tmp_path / "broken")
    partition(broken, "BUSY", FULL_DAYS[0]).unlink()
    out = shutil.copytree(undisturbed.url, tmp_path / "out")
    diagnosed = changed(study, stages=["diagnostics"], acd={"save_series": False})
    run(store, out, changed(diagnosed, stages=["acd"]), client=client)
    results = run(broken, out, diagnosed, client=client)
    assert manifest(results)["damaged_days"] == {"BUSY": [FULL_DAYS[0]]}


@pytest.mark.slow
@pytest.mark.parametrize(
    ("hidden", "message"),
    [
        ("store", "cannot see the store"),
        ("out", "cannot see the results folder"),
        ("store/symbol=THIN", "the driver finds it sound"),
    ],
)
def test_a_worker_without_the_shared_disk_is_named(store, study, tmp_path, hidden, message):
    shutil.copytree(store, tmp_path / "store")
    (tmp_path / "out").mkdir()
    under = with_mount("-t", "tmpfs", "none", tmp_path / hidden)
    with (
        empty_cluster() as client,
        workers(client, under=under),
        pytest.raises(WorkError, match=message),
    ):
        run(tmp_path / "store", tmp_path / "out", study, symbols="THIN", client=client)


def test_a_worker_that_cannot_see_the_store_writes_no_ticks(stamps, tmp_path):
    trades = trades_frame({"THIN": list(stamps["THIN"].values())})
    under = with_mount("-t", "tmpfs", "none", tmp_path)
    with empty_cluster() as client, workers(client, under=under):
        with pytest.raises(WorkError, match="cannot see the store"):
            acddist.simulate(tmp_path / "simulated", days=1, ticks_per_day=100, client=client)
        with pytest.raises(WorkError, match="cannot see the store"):
            acddist.ingest(trades, tmp_path / "ingested", calendar="XNYS", client=client)


@pytest.mark.slow
def test_a_full_disk_keeps_the_earlier_results(undisturbed, store, study_file, client, tmp_path):
    out, study = tmp_path / "out", Study.from_toml(study_file)
    before = run(store, out, study, symbols="THIN", client=client).table("within_day")
    limited = ["bash", "-c", 'ulimit -f 30 && exec "$@"', "-", *command(store, out, study_file)]
    done = subprocess.run(limited, capture_output=True, text=True, check=False)
    assert done.returncode == 1
    assert f"Error: There is no room to write to {out}" in done.stderr
    assert "Traceback" not in done.stderr
    pd.testing.assert_frame_equal(acddist.open_results(out).table("within_day"), before)

    resumed = run(store, out, study, client=client)
    assert computed(resumed)["survey"] == 0
    assert_same(resumed, undisturbed)


def test_one_more_day_redoes_only_what_depends_on_it(undisturbed, store, study, client, tmp_path):
    shutil.copytree(store, tmp_path / "store")
    out = shutil.copytree(undisturbed.url, tmp_path / "out")
    day = clustered_day(np.random.default_rng(3), "2014-07-07", 6000)
    grown = make_store(tmp_path, {"BUSY": [day]}, client, name="more")
    results = run(grown, out, study, client=client)
    # The new day moves BUSY's seasonal curve, and with it all six days' adjusted durations.
    last_batch = dict.fromkeys(["survey", "outliers", "within_day"], 1)
    assert computed(results) == last_batch | {"acd": 6, "acd_series": 6 + 3}
    assert_same(results, run(grown, tmp_path / "afresh", study, client=client))


def test_moved_folders_and_other_batches_redo_nothing(undisturbed, store, study, client, tmp_path):
    moved = shutil.copytree(store, tmp_path / "store")
    out = shutil.copytree(undisturbed.url, tmp_path / "out")
    results = run(moved, out, changed(study, execution={"batch_mb": 8.0}), client=client)
    assert computed(results) == dict.fromkeys(results.stages, 0) | {"acd_series": 2}
    assert_same(results, undisturbed)


def test_opening_a_store_or_results_never_unpickles(undisturbed, store):
    script = """
import sys, acddist
from acddist.pipeline import checkpoints
from acddist.ticks.store.partition_file import is_sound
from pathlib import Path
import pickle
loaded = []
sys.addaudithook(lambda event, what: event == "pickle.find_class" and loaded.append(what))
assert all(map(is_sound, acddist.open_store(sys.argv[1]).partitions("BUSY")))
results = acddist.open_results(sys.argv[2])
assert results.study and [results.table(name) for name in results.tables]
results.array("seasonal_curve", "BUSY")
assert all([checkpoints.load(str(path)) for path in Path(results.url).glob("_work/*/*/total*")])
assert not loaded, loaded
pickle.loads(pickle.dumps(Path))
assert loaded
"""
    subprocess.run([sys.executable, "-c", script, store, undisturbed.url], check=True)


def test_a_pickle_in_place_of_a_spill_is_refused(tmp_path):
    (tmp_path / "spill.npy").write_bytes(pickle.dumps(np.ones(3)))
    with pytest.raises(WorkError, match="damaged"):
        read_spill(str(tmp_path / "spill.npy"))
