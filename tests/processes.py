"""Real schedulers and worker processes, for tests that break them."""

import shutil
import subprocess
import sys
from contextlib import contextmanager
from pathlib import Path

import dask
import pytest
from distributed import Client, LocalCluster

ROOT = Path(__file__).parents[1]
# No nanny, so nothing replaces a worker that dies.
_WORKER = """
import asyncio, sys, distributed
async def work():
    loopback = {"host": "127.0.0.1", "dashboard_address": "127.0.0.1:0"}
    async with distributed.Worker(sys.argv[1], nthreads=1, **loopback) as worker:
        await worker.finished()
asyncio.run(work())
"""


@contextmanager
def empty_cluster():
    """A client of a cluster with no workers, where one death is enough for KilledWorker."""
    with (
        dask.config.set({"distributed.scheduler.allowed-failures": 0}),
        LocalCluster(
            n_workers=0,
            threads_per_worker=1,
            processes=False,
            protocol="tcp://",
            host="127.0.0.1",
            dashboard_address="127.0.0.1:0",
            worker_dashboard_address="127.0.0.1:0",
            scheduler_kwargs={"dashboard": False},
        ) as cluster,
        Client(cluster, set_as_default=False) as client,
    ):
        yield client


@contextmanager
def workers(client, count=1, prelude="", under=()):
    """Start workers that first run the Python of `prelude`, under the command `under`."""
    command = [*under, sys.executable, "-c", f"{prelude}\n{_WORKER}", client.scheduler.address]
    started = [subprocess.Popen(command, cwd=ROOT) for _ in range(count)]
    try:
        yield started
    finally:
        for worker in started:
            worker.kill()
            worker.wait()


def with_mount(*arguments):
    """The start of a command line that sees a mount of its own, which no other process does."""
    script = 'n=$1; shift; mount "${@:1:n}" && exec "${@:n+1}"'
    under = ["unshare", "-rm", "bash", "-c", script, "-", str(len(arguments)), *map(str, arguments)]
    if not shutil.which("unshare") or subprocess.run([*under, "true"], check=False).returncode:
        pytest.skip("this system allows no private mounts")
    return under
