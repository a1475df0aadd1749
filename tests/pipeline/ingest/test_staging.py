"""What an ingest leaves on disk between its steps is checked, and what it commits is synced."""

import os
from pathlib import Path
from stat import S_ISDIR

import pandas as pd
import pyarrow as pa
import pytest

import acddist
from acddist.errors import WorkError
from acddist.progress import Progress
from tests.damage import DAMAGE
from tests.ticks.stores import prices, write_csv

PRICES = {"A": list(range(1, 500)), "B": list(range(501, 1000))}
STORED = {(symbol, 2): values for symbol, values in PRICES.items()}


class Spoiler(Progress):
    """Damages a staged file just before the step that reads it."""

    def __init__(self, store, suffix, how, times=1):
        self.store, self.suffix, self.how, self.times = store, suffix, how, times

    def expect(self, label, tasks):
        if self.times and label == ("read" if self.suffix == "frame" else "write"):
            self.times -= 1
            staged = self.store.glob(f"_staging/*.{self.suffix}")
            DAMAGE[self.how](max(staged, key=lambda path: path.stat().st_mtime_ns))


@pytest.fixture
def paths(tmp_path):
    return [
        write_csv(tmp_path / f"{symbol}.csv", [(symbol, "02 15:00:00", p) for p in [*values, "x"]])
        for symbol, values in PRICES.items()
    ]


@pytest.mark.parametrize("how", DAMAGE)
@pytest.mark.parametrize("suffix", ["spill", "rejects"])
def test_a_damaged_spill_is_made_again(paths, store, ingest, suffix, how):
    report = ingest(paths, on_error="skip", progress=Spoiler(store, suffix, how))
    assert prices(store) == STORED
    for file, symbol in zip(report.files, PRICES, strict=True):
        assert file.status == "added"
        (text,) = pd.read_csv(file.rejected_file).text
        assert text == f"{symbol},2014-01-02T15:00:00Z,x"


@pytest.mark.parametrize("how", DAMAGE)
def test_a_damaged_frame_is_staged_again_though_its_stream_is_spent(store, ingest, how):
    time = pd.Timestamp("2014-01-02 15:00Z")
    table = pa.table(pd.DataFrame({"symbol": "A", "time": time, "price": PRICES["A"]}))
    ingest(table.to_reader(), progress=Spoiler(store, "frame", how))
    assert prices(store) == {("A", 2): PRICES["A"]}


def test_a_disk_that_keeps_spoiling_spills_ends_the_ingest(paths, store, ingest):
    with pytest.raises(WorkError, match=r"3 attempts\. Check the disk"):
        ingest(paths, on_error="skip", progress=Spoiler(store, "spill", "flipped", times=9))
    assert not list(store.glob("symbol=*"))


def test_all_that_is_committed_is_synced_and_scratch_is_not(
    paths, tmp_path, store, ingest, client, monkeypatch
):
    """Files are known by inode and content, folders by inode and entries, as the disk saw them."""

    def state(file):
        stat = os.fstat(file) if isinstance(file, int) else file.stat()
        if S_ISDIR(stat.st_mode):
            return {(stat.st_ino, entry.name, entry.inode()) for entry in os.scandir(file)}
        return {(stat.st_ino, stat.st_size, stat.st_mtime_ns)}

    def is_durable(path):
        stat = path.stat()
        named = (path.parent.stat().st_ino, path.name, stat.st_ino) in synced
        return named and (path.is_dir() or state(path) <= synced)

    def replace(source, target):
        if Path(target).name == "_journal.json":  # from here on, the commit must be possible
            staged = [path for path in store.glob("_staging/*") if not path.suffix]
            assert len(staged) == 2
            assert all(map(is_durable, [store / "_staging", *staged]))
        if Path(target) == out / "run.json" and "draft" in str(source):
            assert all(map(is_durable, [*out.glob("tables/*"), *out.glob("arrays.zarr/**/*")]))
        rename(source, target)

    synced, out, rename = set(), tmp_path / "new" / "out", os.replace
    monkeypatch.setattr(os, "fsync", lambda descriptor: synced.update(state(descriptor)))
    monkeypatch.setattr(os, "replace", replace)
    ingest(paths, on_error="skip")
    acddist.run(store, out, acddist.Study(stages=["describe"]), client=client, report=False)
    kept = [store, *store.rglob("*"), out.parent, out, *out.rglob("*")]
    kept = [path for path in kept if not {"_lock", "_work"} & set(path.parts)]
    assert [path for path in kept if not is_durable(path)] == []
    checkpoints = list(out.glob("_work/*/*/total-*"))
    assert checkpoints
    assert not any(state(path) <= synced for path in checkpoints)
