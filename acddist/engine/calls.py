"""Packs a task so that a worker checks its software and its disks before it does the work."""

import pickle
import socket
from collections.abc import Callable
from dataclasses import dataclass
from functools import lru_cache
from typing import Any

from distributed.protocol.pickle import dumps

from acddist import files
from acddist.engine.versions import SOFTWARE
from acddist.errors import WorkError

Shared = tuple[tuple[str, str], ...]  # a file that workers must see, and what it stands for

SAME_SOFTWARE = "Install the driver's environment on every worker, restart them, and run again."


def pack(func: Callable[[Any], Any], item: Any, shared: Shared) -> bytes:
    """Return bytes that `pickle.loads` turns into `func(item)`.

    Dask sees only the standard library in such a task. So the scheduler needs no acddist, and a
    worker without it fails the task, where it would crash on a message that it cannot read.
    """
    return pickle.dumps(_Call(SOFTWARE, shared, dumps((func, item))))


def lacks_acddist(error: BaseException) -> bool:
    """Recognise the error of a worker that could not import this module."""
    return isinstance(error, ModuleNotFoundError) and f"{__name__}.".startswith(f"{error.name}.")


@dataclass(frozen=True)
class Failed:
    """A fault that is no bug. Raised on the worker, it would put a traceback in the log."""

    error: Exception


class _Call:
    def __init__(self, *arguments: Any) -> None:
        self.arguments = arguments

    def __reduce__(self) -> tuple[Any, ...]:
        return _run, self.arguments


def _run(software: str, shared: Shared, work: bytes) -> Any:
    try:
        return _checked(software, shared, work)
    except (OSError, WorkError) as error:
        return Failed(error)


def _checked(software: str, shared: Shared, work: bytes) -> Any:
    if software != SOFTWARE:
        raise WorkError(
            f"A worker on {socket.gethostname()} has {SOFTWARE}, but the driver has {software}. "
            f"{SAME_SOFTWARE}"
        )
    func, item = pickle.loads(work)
    _check_sees(shared)
    return func(item)


@lru_cache(maxsize=16)
def _check_sees(shared: Shared) -> None:
    for url, what in shared:
        if not files.exists(url):
            raise WorkError(
                f"A worker on {socket.gethostname()} cannot see {what}. Keep it on a disk that "
                "every worker mounts at that path, or in object storage."
            )
