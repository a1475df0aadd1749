"""Options that several commands take, and the cluster that they ask for."""

import logging
import signal
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Annotated, Any

import typer

from acddist.cli.stderr import show_progress
from acddist.errors import InputError
from acddist.progress import Progress

Workers = Annotated[
    int | None,
    typer.Option(metavar="N", help="Worker processes on this machine.  [default: one a core]"),
]
Scheduler = Annotated[
    str | None,
    typer.Option(metavar="ADDRESS", help="Use a running Dask scheduler instead of this machine."),
]


@contextmanager
def cluster(workers: int | None, scheduler: str | None) -> Iterator[tuple[Any, Progress]]:
    """Yield a Dask client and a progress display. Print results after leaving the block."""
    if workers is not None and scheduler is not None:
        raise InputError("Give either --workers or --scheduler: a scheduler has its own workers.")
    if scheduler is not None and not scheduler.strip():
        raise InputError("--scheduler is empty. Give its address, as in tcp://HOST:8786.")
    from acddist.engine.connect import local_client, remote_client

    connection = remote_client(scheduler) if scheduler else local_client(workers, processes=True)
    with connection as client, show_progress() as progress:
        if scheduler is None:
            client.run(_prepare_worker)
            client.forward_logging("acddist")
        yield client, progress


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
