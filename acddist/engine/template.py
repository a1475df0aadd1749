"""Run, by importing it, in the process that local workers are forked from. See `processes`."""

import atexit
import gc
import os
import sys
from contextlib import suppress
from importlib import import_module

from acddist.engine.processes import PRELOAD_VARIABLE, collect_garbage_rarely


def _preload(modules: list[str]) -> None:
    collect_garbage_rarely()
    with suppress(Exception):  # the driver meets the same fault, and reports it
        for name in ("acddist.engine.servers", "acddist.engine.calls", *modules):
            import_module(name)
        if jit := sys.modules.get("acddist.jit"):
            jit.prepare()
    gc.freeze()  # so that the workers go on sharing these pages
    atexit.register(os._exit, 0)  # it has nothing to save, and holds the driver's output open


if PRELOAD_VARIABLE in os.environ:
    _preload(os.environ.pop(PRELOAD_VARIABLE).split())
