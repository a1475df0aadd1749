"""Real workers that come late, die, or have other software."""

import os
import shutil
import signal
import threading
import time
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import dask
import pytest

import acddist
from acddist.engine.tasks import Engine
from acddist.engine.versions import digest_of
from acddist.errors import WorkError
from tests.processes import empty_cluster, workers

pytestmark = pytest.mark.slow

PACKAGE = Path(acddist.__file__).parent


@pytest.fixture
def empty():
    with empty_cluster() as client:
        yield client


def test_a_cluster_that_gets_no_workers_is_given_up(empty):
    with dask.config.set({"acddist.worker-wait": 0.3}):
        engine = Engine(empty)
    with pytest.raises(WorkError, match=r"no workers for 0\.3 s"):
        engine.map("abs", abs, [-1])


def test_a_cluster_that_loses_its_last_worker_is_given_up(empty):
    with workers(empty), dask.config.set({"acddist.worker-wait": 0.3}):
        empty.wait_for_workers(1)
        with pytest.raises(WorkError, match="no workers for"):
            Engine(empty).map("die", signal.raise_signal, [signal.SIGKILL])


def test_an_adaptive_cluster_grows_from_nothing_and_the_engine_follows(empty):
    engine = Engine(empty)
    empty.cluster.adapt(minimum=0, maximum=3, interval="100ms")
    for _ in engine.as_finished("sleep", time.sleep, [0.3] * 200):
        if engine.slots == 3:
            break
    assert engine.slots == 3


def test_more_programs_start_when_there_is_more_room(client):
    room, all_three = [1], threading.Barrier(3, timeout=30)

    def program(number):
        room[0] = 3
        all_three.wait()
        return number

    assert Engine(client).together(program, range(6), lambda: room[0]) == list(range(6))


def test_a_task_blamed_for_a_death_is_tried_again_and_a_lost_result_is_redone(empty, tmp_path):
    def die_once(name):
        if not (tmp_path / name).exists():
            (tmp_path / name).touch()
            os.kill(os.getpid(), signal.SIGKILL)

    class DiesWhenSent:
        def __reduce__(self):
            die_once("sending")
            return int, (7,)

    def task(_):
        die_once("running")
        return DiesWhenSent()

    with workers(empty, 3):
        assert Engine(empty).map("task", task, [0]) == [7]
    assert {path.name for path in tmp_path.iterdir()} == {"running", "sending"}


def test_a_task_that_kills_every_worker_is_named(empty):
    with workers(empty, 3), pytest.raises(WorkError, match=r"one task of 'fit': 3 of them.*memory"):
        Engine(empty).map("fit", signal.raise_signal, [signal.SIGKILL])


@pytest.mark.parametrize("fault", ["other code", "no acddist"])
def test_a_late_worker_with_other_software_does_no_work(empty, tmp_path, fault):
    copy = shutil.copytree(PACKAGE, tmp_path / "acddist")
    with (copy / "arrays.py").open("a") as source:
        source.write("# edited\n")
    prelude, message = {
        "other code": (f"sys.path.insert(0, {str(tmp_path)!r})", f"code {digest_of(copy)}.*driver"),
        "no acddist": ("sys.meta_path.insert(0, Absent)", "lacks acddist"),
    }[fault]
    absent = (
        "import sys\nclass Absent:\n  def find_spec(name, *_):\n"
        "    if name == 'acddist': raise ModuleNotFoundError(name=name)\n"
    )
    engine = Engine(empty)
    with workers(empty, prelude=absent + prelude), pytest.raises(WorkError, match=message):
        engine.map("write", Path.touch, [tmp_path / "checkpoint"])
    assert not (tmp_path / "checkpoint").exists()


def test_a_lost_scheduler_is_named():
    brief = {"distributed.comm.timeouts.connect": "2s"}  # closing tries to reach it again
    with dask.config.set(brief), empty_cluster() as empty, ThreadPoolExecutor(1) as pool:
        waiting = pool.submit(Engine(empty).map, "abs", abs, [-1])
        while not empty.cluster.scheduler.tasks:
            time.sleep(0.01)
        empty.sync(empty.cluster.scheduler.close)
        with pytest.raises(WorkError, match="scheduler was lost"):
            waiting.result(timeout=60)


def test_the_digest_follows_every_file_that_can_change_a_number(tmp_path):
    copy = shutil.copytree(PACKAGE, tmp_path / "a", ignore=shutil.ignore_patterns("__pycache__"))
    digests = [digest_of(copy)]
    assert digests == [digest_of(PACKAGE)]
    for name in (
        "arrays.py",
        "jit.py",
        "study.py",
        "stats/null_tables/gamma.npy",
        "ticks/store.py",
    ):
        with (copy / name).open("ab") as file:
            file.write(b"\n")
        digests.append(digest_of(copy))
    assert len(set(digests)) == len(digests)
