"""A Dask cluster whose workers are jobs in a batch queue."""

import itertools
import logging
import math
import os
import shutil
import tempfile
import threading
import time
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager, suppress
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import dask
from distributed import Client, Security, SpecCluster
from distributed.utils import get_ip_interface

from acddist.engine.queue.cluster_file import ClusterFile, read_cluster_file
from acddist.engine.queue.jobs import CERTIFICATE, KEY, QueueJob, cancel, ended_mark, worker_job
from acddist.engine.servers import PrivateScheduler, new_keys, private_scratch
from acddist.engine.signals import stopping_on
from acddist.errors import InputError, WorkError

_REMOVAL_ATTEMPTS = 20
log = logging.getLogger(__name__)

_POLL_SECONDS = 0.25
_RESTART_SECONDS = 30  # a job may take this long to restart its workers
_RETRY_SECONDS = 30
_SHRINK_SECONDS = 60
_FAILED_STARTS = 3


@contextmanager
def open_cluster(path: str | os.PathLike[str] | None = None) -> Iterator[Client]:
    """Queue the workers of a cluster file, for the length of a `with` block.

    Jobs that end are replaced. Leaving the block, also by Ctrl-C or SIGTERM, cancels them all.

    Parameters
    ----------
    path
        The cluster file; by default that of `acddist submit`, which sets ACDDIST_CLUSTER.

    Yields
    ------
    distributed.Client
        Once the first worker has started.

    Examples
    --------
    >>> def study_on_the_queue():
    ...     with acddist.open_cluster("slurm.toml") as client:
    ...         return acddist.run("ticks", "results", client=client)
    """
    settings = read_cluster_file(path)
    sample_worker_job(settings)
    host = _scheduler_host(settings)
    with stopping_on("SIGTERM", "SIGHUP"), ExitStack() as stack:
        stack.enter_context(dask.config.set({"acddist.worker-wait": 60 * settings.wait_minutes}))
        settings.job_folder.mkdir(parents=True, exist_ok=True)
        folder = Path(tempfile.mkdtemp(prefix="private-", dir=settings.job_folder))
        stack.callback(_remove_private, folder)
        scratch = stack.enter_context(private_scratch())
        cluster = stack.enter_context(_scheduler(host, _saved_keys(folder), scratch))
        pool = WorkerJobPool(settings, cluster, folder)
        stack.callback(pool.close)
        pool.start()
        yield stack.enter_context(Client(cluster))


def sample_worker_job(settings: ClusterFile) -> QueueJob:
    """Check the workers' settings, and return their job with blanks for what is not yet known."""
    private = settings.job_folder / "private-XXXXXXXX"
    return worker_job(settings, "acddist-w1", "tls://DRIVER:PORT", private)


def _remove_private(folder: Path) -> None:
    """A cancelled job may leave its mark there meanwhile, which keeps the folder from going."""
    for _ in range(_REMOVAL_ATTEMPTS):
        shutil.rmtree(folder, ignore_errors=True)
        if not folder.exists():
            return


def _scheduler_host(settings: ClusterFile) -> str | None:
    interface = settings.driver.interface or settings.workers.interface
    try:
        return get_ip_interface(interface) if interface else None
    except ValueError as error:
        raise InputError(f"{error}. Set `interface` under [driver] in the cluster file.") from None


def _saved_keys(folder: Path) -> Security:
    security = new_keys()
    texts = security.get_tls_config_for_role("worker")
    for name, text in ((CERTIFICATE, texts["cert"]), (KEY, texts["key"])):
        (folder / name).touch(mode=0o600)
        (folder / name).write_text(text)
    return security


def _scheduler(host: str | None, security: Security, scratch: str) -> SpecCluster:
    options = {
        "host": host,
        "port": 0,
        "protocol": "tls",
        "security": security,
        "local_directory": scratch,
    }
    # Lost workers are routine in a queue; the pool and the engine say what matters.
    return SpecCluster(
        scheduler={"cls": PrivateScheduler, "options": options},
        security=security,
        silence_logs=logging.CRITICAL,
    )


@dataclass
class _Member:
    job: QueueJob
    last_seen: float | None = None  # when it last had a worker


class WorkerJobPool:
    """Keeps the right number of worker jobs in the queue.

    Dask's own `adapt` never replaces an expired job of several processes (distributed#9102), and a
    fixed size replaces nothing. A thread submits every job, so that no signal falls between a
    submission and its record.
    """

    def __init__(self, settings: ClusterFile, cluster: Any, private: Path) -> None:
        self._settings, self._cluster, self._private = settings, cluster, private
        self._members: dict[str, _Member] = {}
        self._numbers = itertools.count(1)
        self._failed_starts = 0
        self._retry_at = 0.0
        self._needed_at = time.monotonic()
        self._last_error: Exception | None = None
        self._has_started, self._closing = threading.Event(), threading.Event()
        self._thread = threading.Thread(target=self._maintain, name="acddist-pool", daemon=True)

    def start(self) -> None:
        """Queue the jobs, and return when the first worker has arrived."""
        settings = self._settings
        log.info(
            "Waiting for the first of %d worker job(s). Their logs go to %s",
            *(settings.workers.jobs, settings.job_folder),
        )
        self._thread.start()
        deadline = time.monotonic() + 60 * settings.wait_minutes
        while not self._has_started.wait(_POLL_SECONDS):
            if self._last_error and not self._members:
                raise self._last_error
            if time.monotonic() > deadline:
                raise WorkError(
                    f"The queue granted no workers within {settings.wait_minutes:g} minute(s). "
                    "Raise wait_minutes in the cluster file, or ask for smaller jobs. If jobs did "
                    f"start, see their logs in {settings.job_folder}"
                )

    def close(self) -> None:
        """Cancel every job."""
        self._closing.set()
        if self._thread.is_alive():
            self._thread.join()
        try:
            cancel(member.job for member in self._members.values())
        except WorkError as error:
            ids = ", ".join(str(member.job.id) for member in self._members.values())
            log.warning("Check that the jobs %s have left the queue. %s", ids, error)

    def _maintain(self) -> None:
        while not self._closing.is_set():
            try:
                self._adjust()
            except Exception as error:  # a busy or full queue may take the job later
                if self._members or self._has_started.is_set():
                    log.warning("%s Trying again in %d s.", error, _RETRY_SECONDS)
                self._last_error = error
                self._retry_at = time.monotonic() + _RETRY_SECONDS
            self._closing.wait(_POLL_SECONDS)

    def _adjust(self) -> None:
        addresses, busy, workers_wanted = self._cluster.sync(self._read_scheduler)
        now, resources = time.monotonic(), self._settings.workers
        if addresses:
            self._has_started.set()
        self._forget_ended(set(addresses), now)
        wanted = math.ceil(workers_wanted / resources.cores)
        wanted = max(resources.jobs, min(wanted, resources.max_jobs or resources.jobs))
        if wanted >= len(self._members):
            self._needed_at = now
        elif now - self._needed_at > _SHRINK_SECONDS:
            idle = sorted(set(self._members) - busy, key=lambda name: name in addresses)
            for name in idle[: len(self._members) - wanted]:
                if name in addresses:
                    self._cluster.sync(self._cluster.scheduler.retire_workers, addresses[name])
                self._drop(name)
        if now >= self._retry_at:
            self._grow_to(wanted)

    async def _read_scheduler(self) -> tuple[dict[str, list[str]], set[str], int]:
        """Return each job's workers, the jobs that are busy, and how many workers Dask wants."""
        scheduler = self._cluster.scheduler
        addresses: dict[str, list[str]] = {}
        busy = set()
        for worker in scheduler.workers.values():
            name = "-".join(str(worker.name).split("-")[:2])  # less the number of the process
            addresses.setdefault(name, []).append(worker.address)
            if worker.processing:
                busy.add(name)
        return addresses, busy, scheduler.adaptive_target()

    def _forget_ended(self, present: set[str], now: float) -> None:
        for name, member in list(self._members.items()):
            if name in present:
                if member.last_seen is None:
                    self._failed_starts = 0
                member.last_seen = now
                continue
            vanished = member.last_seen is not None and now - member.last_seen > _RESTART_SECONDS
            if vanished or ended_mark(self._private, name).exists():
                log.info("Worker job %s has ended.", member.job.id)
                self._failed_starts += member.last_seen is None
                self._drop(name)
        if self._failed_starts >= _FAILED_STARTS:
            self._failed_starts = 0
            raise WorkError(
                "Worker jobs keep ending before their workers connect. Check `setup`, `python` "
                f"and `interface` in the cluster file; the logs are in {self._settings.job_folder}"
            )

    def _grow_to(self, wanted: int) -> None:
        while len(self._members) < wanted and not self._closing.is_set():
            name = f"acddist-w{next(self._numbers)}"
            job = worker_job(self._settings, name, self._cluster.scheduler_address, self._private)
            job.submit()
            self._members[name] = _Member(job)

    def _drop(self, name: str) -> None:
        with suppress(WorkError):  # it may have left the queue already
            cancel([self._members.pop(name).job])
