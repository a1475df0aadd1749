"""Runs plain functions on a Dask cluster."""

import logging
import queue
import threading
import uuid
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import ThreadPoolExecutor, as_completed
from itertools import islice
from typing import Any, TypeVar

from distributed import Client, Future

from acddist.errors import WorkError
from acddist.progress import Progress

log = logging.getLogger(__name__)

Item = TypeVar("Item")
Result = TypeVar("Result")

_TASKS_IN_FLIGHT_PER_SLOT = 4


class Engine:
    """A blocking, thread-safe way to run tasks on a client.

    Work that takes several rounds is written as ordinary code that calls `map`; `together`
    overlaps several such programs to keep the cluster full.
    """

    def __init__(self, client: Client, progress: Progress | None = None) -> None:
        self.client = client
        self.progress = progress or Progress()
        self.slots = max(1, sum(client.nthreads().values()))
        self._stopping = threading.Event()
        if not client.nthreads():
            log.warning("The Dask scheduler has no workers yet; waiting for one.")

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
        waiting = enumerate(items)
        running: dict[Future, int] = {}
        finished: queue.SimpleQueue[Future] = queue.SimpleQueue()
        try:
            while True:
                room = _TASKS_IN_FLIGHT_PER_SLOT * self.slots - len(running)
                for index, item in islice(waiting, room):
                    key = f"{label}-{uuid.uuid4().hex}"
                    future = self.client.submit(_Call(func, item), key=key)
                    running[future] = index
                    future.add_done_callback(finished.put)
                if not running:
                    return
                future = self._next(finished)
                result = future.result()
                self.progress.advance(label)
                yield running.pop(future), result
        finally:
            for future in running:
                future.release()

    def together(
        self, program: Callable[[Item], Result], items: Iterable[Item], at_once: int
    ) -> list[Result]:
        """Run `program(item)` in threads of the driver. The first error stops them all."""
        with ThreadPoolExecutor(at_once, thread_name_prefix="acddist") as pool:
            started = [pool.submit(program, item) for item in items]
            try:
                for done in as_completed(started):
                    if not isinstance(done.exception(), _Stopped):
                        done.result()
                return [done.result() for done in started]
            except BaseException:
                self._stopping.set()
                pool.shutdown(cancel_futures=True)
                raise

    def _next(self, finished: "queue.SimpleQueue[Future]") -> Future:
        while not self._stopping.is_set():
            try:
                return finished.get(timeout=0.2)
            except queue.Empty:
                if self.client.status in ("closing", "closed"):
                    raise WorkError("The connection to the Dask scheduler was lost.") from None
        raise _Stopped("The work was stopped.")


class _Stopped(WorkError):
    """Ends a program because another one failed."""


class _Call:
    """A function with its argument, opaque so that Dask does not search the argument for keys."""

    def __init__(self, func: Callable[[Any], Any], item: Any) -> None:
        self.func, self.item = func, item

    def __call__(self) -> Any:
        return self.func(self.item)
