"""Prepares this program's process, and those of its local workers, to start and run quickly.

It imports nothing heavy, so that the workers' imports can begin before the driver's.
"""

import ctypes
import gc
import multiprocessing
import os
import sys
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager

from acddist.engine.signals import children_ignoring_ctrl_c

PRELOAD_VARIABLE = "ACDDIST_PRELOAD"

# With Dask's own setting, glibc hands every freed array back to the system, and each day's
# arrays must be paged in afresh.
KEEP_FREED_MEMORY = {
    "MALLOC_MMAP_THRESHOLD_": str(32 << 20),
    "MALLOC_TRIM_THRESHOLD_": str(128 << 20),
}
_ONE_THREAD = dict.fromkeys(("OMP_NUM_THREADS", "MKL_NUM_THREADS", "OPENBLAS_NUM_THREADS"), "1")
_OBJECTS_BETWEEN_COLLECTIONS = 100_000
_M_ARENA_MAX = -8  # from malloc.h

_is_ours = _has_template = False


@contextmanager
def own_process() -> Iterator[None]:
    """Declare that this process is the acddist program, and ends after the block."""
    global _is_ours
    _is_ours = True
    collect_garbage_rarely()
    _share_one_heap()
    try:
        yield
    finally:
        gc.freeze()  # or Python's exit would search every module for cycles, several times


def collect_garbage_rarely() -> None:
    """Imports and rows make many objects and few cycles."""
    gc.set_threshold(_OBJECTS_BETWEEN_COLLECTIONS)


def start_template(modules: Sequence[str]) -> None:
    """Start the process that imports `modules` once, and of which every local worker is a fork.

    Only on Linux: the system libraries of macOS do not survive a fork. And only for our own
    process, because the template lasts as long, and keeps the environment that it started with.
    """
    global _has_template
    if sys.platform != "linux" or not _is_ours or _has_template:
        return
    from multiprocessing import forkserver

    multiprocessing.set_forkserver_preload(["acddist.engine.template"])
    # It must import what the driver does, and nothing that happens to lie in the working folder.
    paths = {"PYTHONPATH": os.pathsep.join(sys.path), "PYTHONSAFEPATH": "1"}
    settings = worker_environment() | paths | {PRELOAD_VARIABLE: " ".join(modules)}
    try:
        with _environment(settings), children_ignoring_ctrl_c():
            forkserver.ensure_running()
    except OSError:  # its socket needs a temporary folder with a short name
        return
    _has_template = True


def start_method() -> str:
    """How `multiprocessing` is to start local workers."""
    return "forkserver" if _has_template else "spawn"


def worker_environment() -> dict[str, str]:
    """What libraries read as a worker starts. The user's own values win."""
    usual = KEEP_FREED_MEMORY | _ONE_THREAD
    return {name: os.environ.get(name, value) for name, value in usual.items()}


def _share_one_heap() -> None:
    """Or glibc gives the driver's threads a heap each, and each stays as large as it ever was."""
    if sys.platform == "linux" and (mallopt := getattr(ctypes.CDLL(None), "mallopt", None)):
        mallopt(_M_ARENA_MAX, 1)


@contextmanager
def _environment(settings: Mapping[str, str]) -> Iterator[None]:
    before = {name: os.environ[name] for name in settings if name in os.environ}
    os.environ.update(settings)
    try:
        yield
    finally:
        for name in settings:
            del os.environ[name]
        os.environ.update(before)
