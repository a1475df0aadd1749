"""Options that several commands take, and the cluster that they ask for."""

import logging
import signal
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from contextvars import ContextVar
from typing import Annotated, Any

import typer

from acddist.cli.stderr import show_progress
from acddist.engine.processes import start_template
from acddist.engine.signals import children_deaf_to_ctrl_c
from acddist.errors import InputError
from acddist.progress import Progress

Workers = Annotated[
    int | None,
    typer.Option(metavar="N", help="Worker processes on this machine.  [default: one a core]"),
]
ClusterFile = Annotated[
    str | None,
    typer.Option(metavar="FILE", help="Get workers from the batch queue that this TOML describes."),
]
Scheduler = Annotated[
    str | None,
    typer.Option(metavar="ADDRESS", help="Use a running Dask scheduler: its address, or its file."),
]
TlsCaFile = Annotated[
    str | None, typer.Option(metavar="FILE", help="For --scheduler: the authority's certificate.")
]
TlsCert = Annotated[
    str | None, typer.Option(metavar="FILE", help="For --scheduler: your certificate.")
]
TlsKey = Annotated[
    str | None, typer.Option(metavar="FILE", help="Its private key, unless --tls-cert holds it.")
]

_rehearsing = ContextVar("rehearsing", default=False)


class ReadyToStart(Exception):
    """A rehearsed command has passed its checks."""


@contextmanager
def rehearsal() -> Iterator[None]:
    """Make `connect` raise ReadyToStart. Commands write nothing before they connect."""
    token = _rehearsing.set(True)
    try:
        yield
    finally:
        _rehearsing.reset(token)


def preload(cluster: str | None, scheduler: str | None, *modules: str) -> None:
    """Let local workers import `modules` while the driver does. Call it before heavy imports."""
    if cluster is None and scheduler is None and not _rehearsing.get():
        start_template([__name__, *modules])


@contextmanager
def connect(
    workers: int | None,
    cluster: str | None,
    scheduler: str | None,
    tls: tuple[str | None, str | None, str | None],
) -> Iterator[tuple[Any, Progress]]:
    """Yield a Dask client and a progress display. Print results after leaving the block."""
    places = {"--workers": workers, "--cluster": cluster, "--scheduler": scheduler}
    given = [flag for flag, value in places.items() if value is not None]
    if len(given) > 1:
        raise InputError(f"Give either {given[0]} or {given[1]}: each brings its own workers.")
    if scheduler is not None and not scheduler.strip():
        raise InputError("--scheduler is empty. Give its address, as in tcp://HOST:8786.")
    if scheduler is None and any(tls):
        raise InputError("The --tls options go with --scheduler; --cluster makes its own keys.")
    if _rehearsing.get():
        raise ReadyToStart
    from acddist.engine.connect import local_client, remote_client
    from acddist.engine.queue.cluster import open_cluster

    with ExitStack() as stack:
        if cluster is not None:
            client = stack.enter_context(open_cluster(cluster))
        elif scheduler is not None:
            client = stack.enter_context(remote_client(scheduler, *tls))
        else:
            with children_deaf_to_ctrl_c():
                client = stack.enter_context(local_client(workers, processes=True))
            client.run(_prepare_worker)
            client.forward_logging("acddist")
        yield client, stack.enter_context(show_progress())


def _prepare_worker() -> None:
    # Ctrl-C reaches every process; the driver alone answers, and stops its workers.
    signal.signal(signal.SIGINT, signal.SIG_IGN)
    # Workers explain their pauses, such as compiling, through the driver's log.
    log = logging.getLogger("acddist")
    log.setLevel(logging.INFO)
    log.propagate = False


def split_symbols(text: str) -> list[str]:
    """Read the value of --symbols."""
    symbols = [symbol.strip() for symbol in text.split(",") if symbol.strip()]
    if not symbols:
        raise InputError("--symbols names no symbol. Separate names by commas, as in SPY,IBM.")
    return symbols
