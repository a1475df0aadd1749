"""Follows the size of a cluster, and gives up on one that stays empty."""

import asyncio
import logging
import threading
import time
from collections.abc import Coroutine
from concurrent.futures import Future, wait
from typing import Any, TypeVar

import dask
from dask.utils import parse_timedelta
from distributed import Client

from acddist.errors import WorkError

log = logging.getLogger(__name__)

Result = TypeVar("Result")

SCHEDULER_LOST = "The connection to the Dask scheduler was lost. Run the command again to resume."
_POLL_SECONDS = 0.5


def in_background(client: Client, work: Coroutine[Any, Any, Result]) -> Future[Result]:
    """Talk to the scheduler in the client's own thread, so that ours can always stop."""
    try:
        return asyncio.run_coroutine_threadsafe(work, client.loop.asyncio_loop)  # type: ignore[union-attr]
    except (RuntimeError, AttributeError):
        work.close()
        raise WorkError(SCHEDULER_LOST) from None


class Workers:
    """The worker threads that a scheduler has now."""

    def __init__(self, client: Client) -> None:
        self._client = client
        self._patience = parse_timedelta(dask.config.get("acddist.worker-wait", 600))
        self._threads = sum(client.nthreads().values())
        self._asked = time.monotonic()
        self._answer: Future[None] | None = None
        self._empty_since: float | None = None
        self._lock = threading.Lock()

    def threads(self) -> int:
        with self._lock:
            due = time.monotonic() - self._asked > _POLL_SECONDS
            if due and (self._answer is None or self._answer.done()):
                self._answer = in_background(self._client, self._count())
                wait([self._answer], timeout=_POLL_SECONDS)
                self._asked = time.monotonic()
            return self._threads

    def check(self) -> None:
        """Raise WorkError if waiting for a task has become pointless."""
        if self._client.status in ("closing", "closed"):
            raise WorkError(SCHEDULER_LOST)
        threads = self.threads()
        with self._lock:
            if threads:
                self._empty_since = None
            elif self._empty_since is None:
                self._empty_since = time.monotonic()
                log.warning("The cluster has no workers; waiting up to %g s.", self._patience)
            elif time.monotonic() - self._empty_since > self._patience:
                raise WorkError(
                    f"The cluster has had no workers for {self._patience:g} s. Check the queue and "
                    "the workers' logs, or allow more seconds with DASK_ACDDIST__WORKER_WAIT. "
                    "Finished work is saved; run the command again to resume."
                )

    async def _count(self) -> None:
        self._threads = sum((await self._client.nthreads(asynchronous=True)).values())
