"""Kernels in processes that share an empty cache, or can write nowhere."""

import os
import shutil
import subprocess
import sys
from pathlib import Path

import pytest

import acddist
from tests.processes import with_mount

pytestmark = pytest.mark.slow

# Prints a statistic and the number of the package's kernels that it had to compile.
SCRIPT = """
import sys, numpy as np
from numba.core import event
from acddist.stats.events import Events
print(flush=True), sys.stdin.read()
with event.install_recorder("numba:compile") as seen:
    merged = Events(np.array([0, 1, 10, 11, 30]), np.ones(5), np.ones(5)).merged(2, [])
modules = [started.data["dispatcher"].py_func.__module__ or "" for _, started in seen.buffer]
print(len(merged.time), sum(name.startswith("acddist.") for name in modules))
"""


def start_together(count, cache, under=()):
    command = [*under, sys.executable, "-c", SCRIPT]
    options = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE, "text": True}
    environment = os.environ | {"ACDDIST_CACHE_DIR": str(cache)}
    started = [subprocess.Popen(command, env=environment, **options) for _ in range(count)]
    for process in started:
        process.stdout.readline()
    for process in started:
        process.stdin.close()
    answers = []
    for process in started:
        with process:
            answers.append(tuple(map(int, process.stdout.read().split())))
    return answers


def test_of_many_processes_on_an_empty_cache_one_compiles(tmp_path):
    answers = start_together(4, tmp_path)
    assert [events for events, _ in answers] == [3] * 4
    assert sum(compiled > 0 for _, compiled in answers) == 1


def test_a_second_installation_compiles_only_what_differs(tmp_path, monkeypatch):
    assert start_together(1, tmp_path / "cache")[0][1] > 0
    copy = shutil.copytree(Path(acddist.__file__).parent, tmp_path / "acddist")
    monkeypatch.chdir(tmp_path)
    assert start_together(1, tmp_path / "cache") == [(3, 0)]
    with (copy / "arrays.py").open("a") as source:
        source.write("# an edit to a module that the kernel imports\n")
    assert start_together(1, tmp_path / "cache")[0][1] > 0


def test_a_read_only_install_with_no_cache_works():
    package = Path(acddist.__file__).parent
    under = with_mount("--bind", "-o", "ro", package, package)  # root ignores permission bits
    [(events, compiled)] = start_together(1, package / "cache", under)
    assert events == 3
    assert compiled > 0
    assert not (package / "cache").exists()
