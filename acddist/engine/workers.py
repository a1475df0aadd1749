"""Follows the size of a cluster, and gives up on one that stays empty."""

import asyncio
import logging
import threading
import time
from collections.abc import Callable, Coroutine
from typing import Any

import dask
from dask.utils import parse_timedelta
from distributed import Client

from acddist.errors import WorkError

log = logging.getLogger(__name__)

SCHEDULER_LOST = "The connection to the Dask scheduler was lost. Run the command again to resume."
_POLL_SECONDS = 0.5
_UNDER_WAY: set[asyncio.Task[None]] = set()  # the loop itself holds its tasks only weakly


def in_background(client: Client, work: Callable[[], Coroutine[Any, Any, None]]) -> threading.Event:
    """Talk to the scheduler in the client's own thread, so that ours can always stop.

    The coroutine is made there too: a signal here could leave it made but never awaited.
    """
    done = threading.Event()

    def start() -> None:
        task = asyncio.ensure_future(work())
        _UNDER_WAY.add(task)
        task.add_done_callback(finish)

    def finish(task: asyncio.Task[None]) -> None:
        _UNDER_WAY.discard(task)
        if not task.cancelled():
            task.exception()  # a lost scheduler shows in the client's status
        done.set()

    try:
        client.loop.asyncio_loop.call_soon_threadsafe(start)  # type: ignore[union-attr]
    except (RuntimeError, AttributeError):
        raise WorkError(SCHEDULER_LOST) from None
    return done


class Workers:
    """The worker threads that a scheduler has now."""

    def __init__(self, client: Client) -> None:
        self._client = client
        self._patience = parse_timedelta(dask.config.get("acddist.worker-wait", 600))
        self._threads = sum(client.nthreads().values())
        self._asked = time.monotonic()
        self._answer: threading.Event | None = None
        self._empty_since: float | None = None
        self._lock = threading.Lock()

    def threads(self) -> int:
        with self._lock:
            due = time.monotonic() - self._asked > _POLL_SECONDS
            if due and (self._answer is None or self._answer.is_set()):
                self._answer = in_background(self._client, self._count)
                self._answer.wait(_POLL_SECONDS)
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
