"""Runs plain functions on a Dask cluster, and gives up on one that stays empty."""

import asyncio
import copy
import logging
import pickle
import queue
import threading
import time
import uuid
from collections import Counter, deque
from collections.abc import Callable, Coroutine, Iterable, Iterator
from concurrent import futures
from functools import partial
from itertools import islice
from typing import Any, TypeVar

import dask
from dask.utils import parse_timedelta
from distributed import Client, Future, KilledWorker
from distributed.client import FutureCancelledError

from acddist.engine import calls
from acddist.errors import WorkError
from acddist.progress import Progress

log = logging.getLogger(__name__)

Item = TypeVar("Item")
Result = TypeVar("Result")
_Finished = queue.SimpleQueue[tuple[str, Any, BaseException | None]]  # key, result, error

# An adaptive cluster grows only while several seconds of work wait for each of its threads.
_TASKS_IN_FLIGHT_PER_SLOT = 64
_MOST_TASKS_IN_FLIGHT = 10_000
# Dask itself lets a few workers die under a task before it gives up one attempt.
_ATTEMPTS = 3
_WAKE_SECONDS = 0.2
SCHEDULER_LOST = "The connection to the Dask scheduler was lost. Run the command again to resume."
_POLL_SECONDS = 0.5
_UNDER_WAY: set[asyncio.Task[None]] = set()  # the loop itself holds its tasks only weakly


class Engine:
    """A blocking, thread-safe way to run tasks on a client.

    Work that takes several rounds is written as ordinary code that calls `map`; `together`
    overlaps several such programs to keep the cluster full.
    """

    def __init__(self, client: Client, progress: Progress | None = None) -> None:
        self.client = client
        self.progress = progress or Progress()
        self._workers = _ClusterSize(client)
        self._shared: calls.Shared = ()
        self._maps_under_way: set[_Finished] = set()
        self._stopping = threading.Event()

    @property
    def slots(self) -> int:
        """How many tasks the cluster can run at once just now; at least one."""
        return max(1, self._workers.threads())

    def reporting_to(self, progress: Progress) -> "Engine":
        """The same engine, which also stops with this one."""
        view = copy.copy(self)
        view.progress = progress
        return view

    def require(self, url: str, what: str) -> None:
        """Let no worker run a task unless it sees the file at `url`, which stands for `what`."""
        self._shared = (*self._shared, (url, what))

    def map(
        self, label: str, func: Callable[[Item], Result], items: Iterable[Item]
    ) -> list[Result]:
        """Return `func(item)` for each item, in order. Bind settings with functools.partial."""
        results = dict(self.as_finished(label, func, items))
        return [results[index] for index in range(len(results))]

    def as_finished(
        self, label: str, func: Callable[[Item], Result], items: Iterable[Item]
    ) -> Iterator[tuple[int, Result]]:
        """Yield (position, result) as tasks finish, with a bounded number in flight."""
        items = list(items)
        self.progress.expect(label, len(items))
        waiting = iter(range(len(items)))
        running: dict[str, tuple[int, Future]] = {}
        attempts: Counter[int] = Counter()
        finished: _Finished = queue.SimpleQueue()

        def submit(index: int) -> None:
            key = f"{label}-{uuid.uuid4().hex}"
            call = calls.pack(func, items[index], self._shared)
            # A map's first task goes first: it may have kernels to compile, or be a long one.
            future = self.client.submit(pickle.loads, call, key=key, priority=int(index == 0))
            running[key] = index, future
            _in_background(self.client, partial(self._fetch, key, future, finished))

        self._maps_under_way.add(finished)
        try:
            while True:
                self._check()
                for index in islice(waiting, max(0, self._share() - len(running))):
                    submit(index)
                if not running:
                    return
                try:
                    key, result, error = finished.get(timeout=_WAKE_SECONDS)
                except queue.Empty:
                    continue
                index, future = running.pop(key)
                future.release()
                if isinstance(result, calls.Failed):
                    raise result.error
                if error is None:
                    self.progress.advance(label)
                    yield index, result
                    continue
                attempts[index] += 1
                if not isinstance(error, KilledWorker) or attempts[index] == _ATTEMPTS:
                    raise _explained(error, label)
                log.warning("Workers died under a task of %r; trying it again.", label)
                submit(index)
        finally:
            self._maps_under_way.discard(finished)
            for _, future in running.values():
                future.release()

    def together(
        self,
        program: Callable[[Item], Result],
        items: Iterable[Item],
        at_once: int | Callable[[], int],
    ) -> list[Result]:
        """Run `program(item)` in threads of the driver. The first error stops them all.

        A function as `at_once` is asked again as the work goes on.
        """
        items = list(items)
        waiting = deque(enumerate(items))
        results: list[Any] = [None] * len(items)
        running: dict[futures.Future[Result], int] = {}
        # The pool starts a thread only when it has none idle.
        with futures.ThreadPoolExecutor(len(items) or 1, thread_name_prefix="acddist") as pool:
            try:
                while running or waiting:
                    room = (at_once() if callable(at_once) else at_once) - len(running)
                    for _ in range(min(room, len(waiting))):
                        index, item = waiting.popleft()
                        running[pool.submit(program, item)] = index
                    for done in futures.wait(running, _WAKE_SECONDS, futures.FIRST_COMPLETED).done:
                        index = running.pop(done)
                        if not isinstance(done.exception(), _Abandoned):
                            results[index] = done.result()
                    if self._stopping.is_set():
                        waiting.clear()
                self._check_not_stopping()
                return results
            except BaseException:
                self._stopping.set()
                raise

    async def _fetch(self, key: str, future: Future, finished: _Finished) -> None:
        """Wait for a result; if its worker dies before it arrives, Dask computes it again."""
        try:
            finished.put((key, await self.client.gather(future, asynchronous=True), None))
        except BaseException as error:  # whatever a task raised must not end the client's loop
            finished.put((key, None, error))

    def _share(self) -> int:
        """How many tasks one call of `map` may have in flight."""
        everyone = min(_TASKS_IN_FLIGHT_PER_SLOT * self.slots, _MOST_TASKS_IN_FLIGHT)
        return max(2, everyone // len(self._maps_under_way))

    def _check(self) -> None:
        self._check_not_stopping()
        self._workers.check()

    def _check_not_stopping(self) -> None:
        if self._stopping.is_set():
            raise _Abandoned("The work was stopped.")


class _Abandoned(WorkError):
    """Ends a program because another one failed."""


def _explained(error: BaseException, label: str) -> BaseException:
    if isinstance(error, KilledWorker):
        return WorkError(
            f"Workers kept dying under one task of {label!r}: "
            f"{_ATTEMPTS * (error.allowed_failures + 1)} of them, the last at "
            f"{error.last_worker.address}. Their logs say why. If memory ran out, give them more, "
            "or lower execution.batch_mb and execution.max_task_durations; if time ran out, ask "
            "for a longer walltime. Then run the command again to resume."
        )
    if isinstance(error, FutureCancelledError):
        lost = "scheduler-connection" in str(error.reason)
        return WorkError(SCHEDULER_LOST if lost else f"The cluster cancelled the work: {error}")
    if calls.lacks_acddist(error):
        return WorkError(f"A worker lacks acddist, or has an older one. {calls.SAME_SOFTWARE}")
    return error


def _in_background(
    client: Client, work: Callable[[], Coroutine[Any, Any, None]]
) -> threading.Event:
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


class _ClusterSize:
    """The worker threads that a scheduler has now."""

    def __init__(self, client: Client) -> None:
        self._client = client
        self._wait_seconds = parse_timedelta(dask.config.get("acddist.worker-wait", 600))
        self._threads = sum(client.nthreads().values())
        self._asked = time.monotonic()
        self._answer: threading.Event | None = None
        self._empty_since: float | None = None
        self._lock = threading.Lock()

    def threads(self) -> int:
        with self._lock:
            due = time.monotonic() - self._asked > _POLL_SECONDS
            if due and (self._answer is None or self._answer.is_set()):
                self._answer = _in_background(self._client, self._count)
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
                log.warning("The cluster has no workers; waiting up to %g s.", self._wait_seconds)
            elif time.monotonic() - self._empty_since > self._wait_seconds:
                raise WorkError(
                    f"The cluster has had no workers for {self._wait_seconds:g} s. Check the queue "
                    "and the workers' logs, or allow more seconds with DASK_ACDDIST__WORKER_WAIT. "
                    "Finished work is saved; run the command again to resume."
                )

    async def _count(self) -> None:
        self._threads = sum((await self._client.nthreads(asynchronous=True)).values())
