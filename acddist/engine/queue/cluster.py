"""A Dask cluster whose workers are jobs in a batch queue."""

import logging
import os
import shutil
import tempfile
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from pathlib import Path

import dask
from distributed import Client, Security, SpecCluster
from distributed.utils import get_ip_interface

from acddist.engine.keys import new_keys
from acddist.engine.queue.cluster_file import ClusterFile, read_cluster_file
from acddist.engine.queue.jobs import QueueJob
from acddist.engine.queue.pool import WorkerJobPool
from acddist.engine.queue.scripts import CERTIFICATE, KEY, worker_job
from acddist.engine.servers import PrivateScheduler, private_scratch
from acddist.engine.signals import stopping_on
from acddist.errors import InputError

_REMOVAL_ATTEMPTS = 20


@contextmanager
def open_cluster(path: str | os.PathLike[str] | None = None) -> Iterator[Client]:
    """Queue the workers of a cluster file, and yield a Dask client once the first has started.

    Without `path`, the file is the one given to `acddist submit`, which sets ACDDIST_CLUSTER.
    Jobs that end are replaced. Leaving the block, also by Ctrl-C or SIGTERM, cancels them all.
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
        fleet = WorkerJobPool(settings, cluster, folder)
        stack.callback(fleet.close)
        fleet.start()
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
    # Lost workers are routine in a queue; the fleet and the engine say what matters.
    return SpecCluster(
        scheduler={"cls": PrivateScheduler, "options": options},
        security=security,
        silence_logs=logging.CRITICAL,
    )
