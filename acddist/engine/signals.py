"""Turns a request to stop into an exception, so that jobs and workers are cleaned up."""

import signal
import threading
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any


class Stopped(SystemExit):
    """A signal arrived. Uncaught, it exits with the shell's usual status for that signal."""

    def __init__(self, number: int) -> None:
        super().__init__(128 + number)
        self.cause = "Ctrl-C" if number == signal.SIGINT else signal.Signals(number).name


@contextmanager
def stopping_on(*names: str) -> Iterator[None]:
    """Raise Stopped at the first of these signals, unless it is ignored or has a handler."""
    numbers = [getattr(signal, name) for name in names if hasattr(signal, name)]
    if threading.current_thread() is not threading.main_thread():
        numbers = []
    before = {
        number: handler
        for number in numbers
        if (handler := signal.getsignal(number)) in (signal.SIG_DFL, signal.default_int_handler)
    }

    def stop(number: int, frame: Any) -> None:
        for other in before:  # a repeat must not interrupt the cleaning up
            signal.signal(other, lambda number, frame: None)
        raise Stopped(number)

    try:
        for number in before:
            signal.signal(number, stop)
        yield
    finally:
        for number, handler in before.items():
            signal.signal(number, handler)


@contextmanager
def children_ignoring_ctrl_c() -> Iterator[None]:
    """Ctrl-C reaches every process of a terminal; those started in this block never hear it."""
    if not hasattr(signal, "pthread_sigmask"):
        yield
        return
    from multiprocessing import resource_tracker

    resource_tracker.ensure_running()  # starting it later would lift the mask
    before = signal.pthread_sigmask(signal.SIG_BLOCK, [signal.SIGINT])
    try:
        yield
    finally:
        signal.pthread_sigmask(signal.SIG_SETMASK, before)
