"""Lets one writer at a time into a store, and frees the store of a writer that was killed."""

import json
import threading
import time
import uuid
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress

from filelock import FileLock, Timeout

from acddist import files
from acddist.errors import WorkError
from acddist.ticks.store import layout

_LEASE_SECONDS = 120
_RENEW_SECONDS = 15


@contextmanager
def locked(store: str) -> Iterator[Callable[[], None]]:
    """Hold the store's lock. Yields a function that raises if the lock has been lost."""
    url = f"{store}/{layout.LOCK}"
    busy = f"Another ingest is writing to {store}. Try again when it has finished"
    if not files.is_local(store):
        with _leased(url, busy) as confirm:
            yield confirm
        return
    lock = FileLock(url, timeout=0)  # the system releases it when the process dies
    try:
        lock.acquire()
    except Timeout:
        raise WorkError(f"{busy}.") from None
    try:
        yield lambda: None
    finally:
        lock.release()


@contextmanager
def _leased(url: str, busy: str) -> Iterator[Callable[[], None]]:
    """Object stores have no locks, so the writer keeps renewing a claim that would expire."""
    fs, path = files.resolve(url)
    owner = uuid.uuid4().hex
    finished = threading.Event()

    def claim(mode: str) -> None:
        lease = {"owner": owner, "expires": time.time() + _LEASE_SECONDS}
        with files.reaching(url.removesuffix(layout.LOCK), writing=True):
            fs.pipe_file(path, json.dumps(lease).encode(), mode=mode)

    def is_ours() -> bool:
        return bool(layout.read_json(url, missing={}).get("owner") == owner)

    def confirm() -> None:
        if not is_ours():
            raise WorkError(f"{busy}.")

    def renew() -> None:
        while not finished.wait(_RENEW_SECONDS):
            with suppress(files.Unreachable, ValueError):  # the next turn tries again
                if is_ours():
                    claim("overwrite")

    if lease := layout.read_json(url, missing={}):
        if (left := lease["expires"] - time.time()) > 0:
            raise WorkError(f"{busy}, or in {left:.0f} s if it was killed.")
        with suppress(FileNotFoundError):
            fs.rm_file(path)
    try:
        claim("create")
    except FileExistsError:
        raise WorkError(f"{busy}.") from None
    confirm()
    renewer = threading.Thread(target=renew, name="acddist-lease", daemon=True)
    renewer.start()
    try:
        yield confirm
    finally:
        finished.set()
        renewer.join()
        if is_ours():
            fs.rm_file(path)
