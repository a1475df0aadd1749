"""A damaged scratch file is never used, and is computed again."""

import json
import shutil
from dataclasses import dataclass
from functools import partial
from itertools import cycle

import numpy as np
import pandas as pd
import pytest
import xarray as xr

import acddist
from acddist import Study
from acddist.errors import WorkError
from acddist.pipeline.checkpoints import fingerprint
from acddist.pipeline.run import run
from acddist.pipeline.spills import Joined, read_spill, write_spill
from acddist.progress import Progress
from acddist.scratch import DamagedScratch
from tests.damage import DAMAGE, Meddler, flip
from tests.ticks.stores import write_csv

STUDY = Study(
    stages=["describe", "acd"],
    describe={"levels": [1], "series": ["raw"], "lags": 5},
    acd={"levels": [5], "orders": [(1, 1)], "dists": ["exponential"], "save_series": True},
    execution={"batch_mb": 0.001, "max_task_durations": 100_000},
)


@pytest.fixture(scope="module")
def busy(store, client):
    return partial(run, store, study=STUDY, symbols="BUSY", client=client)


@pytest.fixture(scope="module")
def undisturbed(busy, tmp_path_factory):
    return busy(tmp_path_factory.mktemp("out"))


def spills_of(stage):
    """Those of `acd` lie in the symbol's own folder, for the later stages."""
    return "_work/*/scratch/*.npy" if stage == "acd" else f"_work/*/{stage}/scratch/*.npy"


def assert_same(left, right):
    for name in right.tables:
        pd.testing.assert_frame_equal(left.table(name), right.table(name), check_exact=True)
    series = (xr.open_zarr(one.arrays_url, group="fitted/BUSY/T5") for one in (left, right))
    xr.testing.assert_identical(*series)


@pytest.mark.parametrize("shape", [(0,), (3, 0), (7,), (8176,), (3, 10_000)])
@pytest.mark.parametrize("scheme", ["", "memory://"])
def test_a_spill_comes_back_whole_and_writable(tmp_path, shape, scheme):
    values = np.asfortranarray(np.random.default_rng(0).random(shape))
    write_spill(url := f"{scheme}{tmp_path}/a.npy", values)
    np.testing.assert_array_equal(read_spill(url), values, strict=True)
    assert read_spill(url).flags.writeable


def test_no_byte_of_a_spill_can_change_or_go_unnoticed(tmp_path):
    write_spill(url := str(path := tmp_path / "a.npy"), np.arange(5.0))
    whole = path.read_bytes()
    for at in range(len(whole)):
        for spoil in (partial(flip, path, at), partial(path.write_bytes, whole[:at])):
            path.write_bytes(whole)
            spoil()
            with pytest.raises(DamagedScratch):
                read_spill(url)


def test_a_partial_read_checks_what_it_reads_and_little_else(tmp_path):
    values = np.random.default_rng(0).random(100_000)
    write_spill(url := str(path := tmp_path / "a.npy"), values)
    joined = Joined.of([(url, len(values))])
    flip(path, 8 * 50_000)
    for start, stop in [(0, 1), (8170, 8180), (20_000, 30_000), (70_000, 200_000)]:
        np.testing.assert_array_equal(joined.read(start, stop), values[start:stop])
    with pytest.raises(DamagedScratch):
        joined.read(40_000, 60_000)


@pytest.mark.parametrize("how", DAMAGE)
def test_a_damaged_spill_is_not_read(tmp_path, how):
    for value in (1.0, 2.0):
        write_spill(url := str(path := tmp_path / f"{value}.npy"), np.full(99, value))
    DAMAGE[how](path)
    for read in (partial(read_spill, url), partial(Joined.of([(url, 99)]).read, 3, 9)):
        with pytest.raises(DamagedScratch):
            read()


def test_spills_damaged_during_a_run_are_redone(busy, undisturbed, tmp_path):
    spoilt, ways = set(), cycle(DAMAGE.values())

    def spoil(stage):
        for path in set(tmp_path.glob(spills_of(stage))) - spoilt:
            spoilt.add(path)
            next(ways)(path)

    assert_same(busy(tmp_path, progress=Meddler(spoil)), undisturbed)
    for stage in ("describe", "acd", "acd_series"):
        assert any(path.match(spills_of(stage)) for path in spoilt)
    assert any(path.name.startswith("products-") for path in spoilt)


def test_a_spill_damaged_between_runs_is_redone_alone(busy, undisturbed, tmp_path):
    def stop(stage):
        if stage == "acd" and next(finished) == 5:
            raise WorkError("Stopped.")

    finished = iter(range(1, 99))
    with pytest.raises(WorkError, match="Stopped"):
        busy(tmp_path, progress=Meddler(stop))
    flip(min(tmp_path.glob(spills_of("acd"))))
    resumed = busy(tmp_path)
    assert_same(resumed, undisturbed)
    assert json.loads((tmp_path / "run.json").read_text())["cost"]["batches_computed"]["acd"] == 1


def test_a_stage_damaged_before_it_is_published_is_redone(busy, undisturbed, tmp_path):
    def spoil(stage):
        if stage == "acd_series" and not spoilt:
            spoilt.extend(tmp_path.glob("_work/*/acd/total-*"))
            flip(spoilt[0])

    spoilt = []
    assert_same(busy(tmp_path, progress=Meddler(spoil)), undisturbed)


def test_swapped_checkpoints_are_redone(busy, undisturbed, tmp_path):
    out = shutil.copytree(undisturbed.url, tmp_path / "out")
    shutil.copy(*(next(out.glob(f"_work/*/{stage}/total-*")) for stage in ("acd", "describe")))
    assert_same(busy(out), undisturbed)


@pytest.mark.parametrize("stage", ["acd", "acd_series"])
def test_a_disk_that_spoils_everything_ends_the_run(busy, tmp_path, stage):
    def spoil(label):
        if label == stage:
            for path in tmp_path.glob(spills_of(stage)):
                path.write_bytes(b"")

    with pytest.raises(WorkError, match=r"\.npy is damaged.* 3 attempts\. Check the disk"):
        busy(tmp_path, progress=Meddler(spoil))


@pytest.mark.parametrize("then", [[("A", "03 16:00:00", 2)], []], ids=["replaced", "removed"])
def test_an_ingest_during_the_work_is_not_damage(client, tmp_path, then):
    store, out, study = tmp_path / "store", tmp_path / "out", Study(stages=["describe"])

    def ingest(second_day):
        path = write_csv(tmp_path / "t.csv", [("A", "02 15:00:00", 1), *second_day])
        acddist.ingest(path, store, calendar="XNYS", client=client)

    class Ingester(Progress):
        def expect(self, label, tasks):
            ingest(then)

    changed = partial(pytest.raises, WorkError, match="store changed.*A 2014-01-03")
    ingest([("A", "03 15:00:00", 1)])
    with changed():
        run(store, out, study, client=client, progress=Ingester())
    assert not run(store, out, study, client=client).failures

    ingest([("A", "03 15:00:00", 1)])
    frame = acddist.open_store(store).to_dask()
    with changed():
        acddist.map_days(store, len, client=client, progress=Ingester())
    with changed():
        frame.compute(scheduler="sync")


class Scaler:
    def __init__(self, by):
        self.by = by

    def times(self, x):
        return x * self.by

    def over(self, x):
        return x / self.by

    __call__ = times


def closure(by):
    def power(n):
        return by * power(n - 1) if n else 1

    return power


def local_class(by):
    @dataclass
    class Local:
        def __call__(self, x):
            return x * by

    return Local()


def functions():
    yield from (lambda x: x + 1, lambda x: x + 2, lambda x: x - 1)
    yield from (lambda x: np.sin(x), lambda x: np.cos(x), lambda x: lambda: 1, lambda x: lambda: 2)
    yield from (np.sin, np.cos, len, abs, Scaler(1).over, partial(max, 1))
    for by in (1, 2):
        yield from (closure(by), closure(closure(by)), closure({by}), closure(np.full(9999, by)))
        yield from (lambda x, by=by: x * by, lambda x, *, by=by: x * by)
        yield from (partial(min, by), partial(round, ndigits=by), [by].count)
        yield from (Scaler(by), Scaler(by).times, local_class(by))


def test_functions_share_a_checkpoint_only_if_they_are_the_same():
    names = list(map(fingerprint, functions()))
    assert len(set(names)) == len(names)
    assert names == list(map(fingerprint, functions()))
    with pytest.raises(TypeError, match="generator"):
        fingerprint(closure(functions()))
