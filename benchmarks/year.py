"""Time and memory of `acddist run` on a simulated year the size of the paper's.

python -m benchmarks.year FOLDER [options of acddist run]
"""

import json
import subprocess
import sys
import time
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path
from shutil import rmtree
from tempfile import TemporaryFile

import psutil

STUDY = Path(__file__).with_name("study.toml")


@dataclass
class Cost:
    seconds: float
    driver_mb: float
    worker_mb: float


def measure(*arguments):
    """Run the command line as a whole process, watching the resident memory of each process."""
    began = time.perf_counter()
    command = [sys.executable, "-m", "acddist", *map(str, arguments)]
    with TemporaryFile("w+") as log:
        driver = psutil.Popen(command, stdout=subprocess.DEVNULL, stderr=log)
        peaks = watch(driver)
        if driver.returncode:
            log.seek(0)
            sys.exit(f"{' '.join(command)} failed:\n{log.read()}")
    seconds = time.perf_counter() - began
    return Cost(seconds, peaks.pop(driver.pid), max(peaks.values(), default=0))


def watch(driver):
    """Wait for a process, and return the peak memory of it and of each descendant."""
    peaks = {}
    while True:
        with suppress(psutil.Error, OSError):
            for process in [driver, *driver.children(recursive=True)]:
                peaks[process.pid] = max(peaks.get(process.pid, 0), peak_mb(process))
        with suppress(psutil.TimeoutExpired):
            driver.wait(0.25)
            return peaks


def peak_mb(process):
    """Linux keeps the true peak; elsewhere a short one can fall between two looks."""
    status = Path(f"/proc/{process.pid}/status")
    if status.exists() and "VmHWM:" in (text := status.read_text()):
        return int(text.split("VmHWM:")[1].split()[0]) * 1024 / 1e6
    return process.memory_info().rss / 1e6


def simulated_year(folder):
    store = Path(folder) / "year"
    if not store.exists():
        measure("simulate", store, "--days", 252, "--workers", 2)
    return store


def fresh_run(store, *options):
    """Return the cost of a run that reuses no saved work, and its run.json."""
    out = store.with_name(f"{store.name}-results")
    rmtree(out, ignore_errors=True)
    cost = measure("run", store, "--out", out, *options)
    return cost, json.loads((out / "run.json").read_text())


if __name__ == "__main__":
    options = sys.argv[2:] or ["--config", STUDY, "--workers", 2]
    cost, manifest = fresh_run(simulated_year(sys.argv[1]), *options)
    print(f"{sum(s['rows'] for s in manifest['inputs']['symbols'].values()):,} ticks: {cost}")
    print("Worker seconds by stage:", manifest["cost"]["worker_seconds"])
