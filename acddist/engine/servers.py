"""Dask's scheduler and worker, closed to the other users of a machine."""

import asyncio
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any

import dask
from distributed import Scheduler, Security, Status, Worker

from acddist.engine import unix_sockets
from acddist.engine.keys import new_keys


class PrivateScheduler(Scheduler):
    def start_http_server(self, *args: Any, **kwargs: Any) -> None:
        """Dask's HTTP routes ask for no key, and no setting of Dask's keeps their port shut."""


class PrivateWorker(Worker):
    _heartbeat: asyncio.Task[None] | None = None

    def start_http_server(self, *args: Any, **kwargs: Any) -> None:
        """As for the scheduler."""

    async def heartbeat(self) -> None:
        if self.status not in (Status.closing, Status.closed):
            self._heartbeat = asyncio.create_task(super().heartbeat())
            await asyncio.wait([self._heartbeat])

    async def close(self, *args: Any, **kwargs: Any) -> str | None:  # type: ignore[override]
        """Dask would cut the connection under a heartbeat, and log that as an error."""
        heartbeat, self._heartbeat = self._heartbeat, None
        if heartbeat and heartbeat is not asyncio.current_task():
            heartbeat.cancel()
        return await super().close(*args, **kwargs)


@contextmanager
def private_scratch() -> Iterator[str]:
    """A server imports from its scratch folder, and Dask's usual one may be another user's."""
    parent = dask.config.get("temporary-directory", None) or None
    if parent:
        Path(parent).mkdir(parents=True, exist_ok=True)
    with TemporaryDirectory(prefix="acddist-", dir=parent, ignore_cleanup_errors=True) as folder:
        yield str(Path(folder).absolute())


def private_transport(scratch: str) -> dict[str, Any]:
    """How a local cluster's servers listen. TLS is second best, as it slows every task."""
    if host := unix_sockets.host_of(scratch):
        security = Security(require_encryption=False)
        return {"protocol": unix_sockets.PROTOCOL, "host": host, "security": security}
    return {"protocol": "tls", "host": "127.0.0.1", "security": new_keys()}
