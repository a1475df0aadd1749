"""Queue clusters on a real SLURM. One file, so that one process of the suite starts it."""

import os
import shutil
import signal
import stat
import subprocess
import sys
import time
from pathlib import Path

import pandas as pd
import psutil
import pytest
from distributed import Security

import acddist
from acddist.cli import main
from acddist.progress import Progress
from tests import privacy
from tests.engine.queue.slurm import PROGRAMS, ask, queued, running_slurm, wait_until

pytestmark = pytest.mark.slow

EXAMPLE = Path(__file__).parents[3] / "examples" / "many_symbols_on_slurm.py"
STUDY = 'stages = ["within_day"]\n[within_day]\nlevels = [13]\n'
RUN = ["run", "ticks", "--config", "study.toml", "--no-report", "--out"]


@pytest.fixture(scope="module", autouse=True)
def slurm(tmp_path_factory, client):
    """SLURM, and a working folder with an awkward name, a store and local results."""
    if missing := [name for name, path in PROGRAMS.items() if not path]:
        give_up = pytest.fail if os.environ.get("ACDDIST_REQUIRE_SLURM") else pytest.skip
        give_up(f"needs SLURM, but {', '.join(missing)} cannot be found")
    folder = tmp_path_factory.mktemp("queue") / 'my "own" $HOME\'s work'
    folder.mkdir()
    with pytest.MonkeyPatch.context() as monkeypatch, running_slurm(monkeypatch):
        monkeypatch.chdir(folder)
        Path("study.toml").write_text(STUDY)
        acddist.simulate("ticks", symbols=["A", "B"], days=3, ticks_per_day=2000, client=client)
        study("local", client)
        yield


@pytest.fixture(autouse=True)
def nothing_is_left(slurm):
    yield
    wait_until(lambda: not queued(), 60)
    assert not list(Path("acddist-jobs").glob("private-*"))


def study(out, client, **options):
    settings = acddist.Study.from_toml("study.toml")
    acddist.run("ticks", out, settings, client=client, report=False, **options)


def cluster_file(top="", **workers):
    workers = {"cores": 1, "memory": "4 GiB", "walltime": "00:10:00", "interface": "lo"} | workers
    lines = ['system = "slurm"', top, "[workers]", *(f"{k} = {v!r}" for k, v in workers.items())]
    Path("cluster.toml").write_text("\n".join(lines))
    return "cluster.toml"


def call(*args):
    with pytest.raises(SystemExit) as exit:
        main([str(arg) for arg in args])
    return exit.value.code


def assert_same_tables(out):
    for name in ("days", "within_day_summary"):
        expected = acddist.open_results("local").table(name)
        assert len(expected)
        found = acddist.open_results(out).table(name)
        pd.testing.assert_frame_equal(found, expected, check_exact=True)


def submit(capsys, *work):
    assert call("submit", "--cluster", cluster_file(), "--", *work) == 0
    job, log = capsys.readouterr().out.splitlines()
    assert job.removeprefix("Submitted job ") in queued()
    wait_until(lambda: not queued(), 400)
    text = Path(log.removeprefix("Log: ")).read_text()
    assert "ExitCode=0:0" in ask("scontrol", "show", "job", job.split()[-1]), text
    assert "Traceback" not in text
    return text


def jobs_of(client):
    return set(client.run(os.getenv, "SLURM_JOB_ID", on_error="ignore").values())


def test_a_submitted_run_gives_the_local_tables(capsys):
    out = 'it\'s "$USER"\n`here`'
    assert "By day" in submit(capsys, *RUN, out)
    assert_same_tables(out)


def test_a_submitted_ingest_stores_the_trades(capsys):
    Path("A.csv").write_text("time,symbol\n2014-01-02T15:00:00Z,A\n2014-01-02T15:00:01Z,A\n")
    submit(capsys, "ingest", "A.csv", "--store", "queued", "--calendar", "XNYS")
    assert [day.rows for day in acddist.open_store("queued").partitions("A")] == [2]


def test_the_example_finds_its_cluster(capsys):
    log = submit(capsys, EXAMPLE, "ticks", "years", "study.toml", 2014)
    assert "2014: 2 symbols, 6 symbol-days" in log
    assert_same_tables("years/2014")


def test_a_cluster_is_private_and_replaces_a_job_cancelled_mid_run(tmp_path):
    class CancelOnce(Progress):
        cancelled = ()

        def advance(self, label):
            if not self.cancelled:
                self.cancelled = queued()
                ask("scancel", *self.cancelled)

    def describe_worker():
        import pyarrow

        return pyarrow.cpu_count(), os.environ["OPENBLAS_NUM_THREADS"]

    before = privacy.listening([psutil.Process()])
    with acddist.open_cluster(cluster_file(cores=2)) as client:
        client.wait_for_workers(2)
        assert [a[:15] for a in (client.scheduler.address, *client.nthreads())] == 3 * [
            "tls://127.0.0.1"
        ]
        assert list(client.nthreads().values()) == [1, 1]
        assert list(client.run(describe_worker).values()) == 2 * [(1, "1")]
        workers = [psutil.Process(pid) for pid in client.run(os.getpid).values()]
        addresses = privacy.listening([psutil.Process(), workers[0].parent(), *workers]) - before
        other_keys = privacy.key_file(tmp_path / "other.pem", Security.temporary())
        for address in addresses:
            privacy.assert_refuses_strangers(address, other_keys)
        assert [host for host, _ in addresses] == 5 * ["127.0.0.1"]
        scratch = client.run(lambda dask_worker: Path(dask_worker.local_directory).parents[1])
        assert [stat.S_IMODE(p.stat().st_mode) for p in scratch.values()] == 2 * [0o700]
        (key,) = Path("acddist-jobs").glob("private-*/key.pem")
        assert [stat.S_IMODE(p.stat().st_mode) for p in (key, key.parent)] == [0o600, 0o700]

        progress = CancelOnce()
        study("cancelled", client, progress=progress)
        assert wait_until(lambda: jobs_of(client) - set(progress.cancelled))
    assert_same_tables("cancelled")
    wait_until(lambda: not any(folder.exists() for folder in scratch.values()), 60)


def test_a_run_outlasts_a_job_of_several_processes():
    class WaitForExpiry(Progress):
        """Holds the run after its first task, so that later ones need the next job."""

        def advance(self, label):
            wait_until(lambda: first not in queued())

    with acddist.open_cluster(cluster_file(cores=2, walltime="00:00:20")) as client:
        (first,) = queued()
        study("expired", client, progress=WaitForExpiry())
        (log,) = Path("acddist-jobs").glob(f"*-{first}.err")
        assert "worker-lifetime-reached" in log.read_text()
    assert_same_tables("expired")


def test_an_adaptive_cluster_grows_to_its_limit_and_shrinks(monkeypatch):
    monkeypatch.setattr("acddist.engine.queue.cluster._SHRINK_SECONDS", 0.5)
    with acddist.open_cluster(cluster_file(max_jobs=2)) as client:
        assert len(queued()) == 1
        naps = client.map(time.sleep, [0.2] * 2000, pure=False)
        client.wait_for_workers(2, timeout=180)
        assert len(queued()) == 2
        client.cancel(naps)
        wait_until(lambda: len(queued()) == 1)


def test_sigterm_cancels_the_jobs():
    file = cluster_file(queue="closed", jobs=2)
    command = [sys.executable, "-m", "acddist", *RUN, "stopped", "--cluster", file]
    with subprocess.Popen(command, stderr=subprocess.PIPE, text=True) as driver:
        wait_until(lambda: len(queued()) == 2)
        driver.send_signal(signal.SIGTERM)
        said = driver.communicate()[1]
    assert (driver.returncode, said.splitlines()[1:]) == (143, ["Stopped by SIGTERM."])
    assert not queued()


def test_a_banner_does_not_pass_for_the_job(monkeypatch, tmp_path, capsys):
    other = ask("sbatch", "--parsable", "-p", "closed", "--wrap", "true")
    (tmp_path / "sbatch").write_text(
        f'#!/bin/sh\necho "{other[0]} nodes are down"\n{PROGRAMS["sbatch"]} "$@" && echo 2 more\n'
    )
    (tmp_path / "sbatch").chmod(0o700)
    monkeypatch.setenv("PATH", f"{tmp_path}{os.pathsep}{os.environ['PATH']}")
    assert call(*RUN, "none", "--cluster", cluster_file("wait_minutes = 0.02", queue="closed")) == 1
    assert "granted no workers" in capsys.readouterr().err
    assert queued() == other
    ask("scancel", *other)


def test_running_and_pending_jobs_leave_when_the_driver_is_killed():
    program = (
        "import acddist, sys, time\n"
        "with acddist.open_cluster(sys.argv[1]) as client:\n"
        "    nap = client.submit(time.sleep, 600)\n"
        "    while not any(client.processing().values()): time.sleep(0.1)\n"
        "    print(flush=True), input()"
    )
    file = cluster_file(jobs=2, directives=["--exclusive"])  # so that one has to wait
    pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE}
    with subprocess.Popen([sys.executable, "-c", program, file], **pipes) as driver:
        driver.stdout.readline()
        jobs = queued()
        driver.kill()
    wait_until(lambda: not queued(), 100)
    shutil.rmtree(*Path("acddist-jobs").glob("private-*"))
    assert len(jobs) == 2
    for job in jobs:
        (log,) = Path("acddist-jobs").glob(f"*-{job}.err")
        assert "has gone" in log.read_text()


def test_cancelling_the_driver_cancels_its_workers(capsys):
    file = cluster_file('[driver]\nqueue = "main"', queue="closed")
    assert call("submit", "--cluster", file, "--", *RUN, "stopped") == 0
    job, log = capsys.readouterr().out.splitlines()
    wait_until(lambda: len(queued()) == 2)
    ask("scancel", job.split()[-1])
    wait_until(lambda: not queued(), 60)
    assert Path(log.removeprefix("Log: ")).read_text().endswith("Stopped by SIGTERM.\n")


@pytest.mark.parametrize(
    ("top", "queue", "message"),
    [
        ("wait_minutes = 0.02", "closed", "granted no workers within 0.02 minute"),
        ("", "nowhere", "sbatch refused the job: sbatch: error: invalid partition"),
        ('setup = ["exit 3"]', "main", "keep ending before their workers connect"),
    ],
)
def test_no_workers_is_a_message_and_exit_1(capsys, top, queue, message):
    assert call(*RUN, "none", "--cluster", cluster_file(top, queue=queue)) == 1
    assert message in capsys.readouterr().err.splitlines()[-1]
