"""Stopping a command that has worker processes."""

import os
import signal
import subprocess
import sys

import psutil
import pytest

pytestmark = pytest.mark.slow


@pytest.mark.skipif(sys.platform == "win32", reason="needs process groups")
@pytest.mark.parametrize(
    ("send", "number", "cause"),
    [("killpg", signal.SIGINT, "Ctrl-C"), ("kill", signal.SIGTERM, "SIGTERM")],
)
def test_a_signal_stops_the_driver_and_its_workers(tmp_path, send, number, cause):
    with subprocess.Popen(
        [sys.executable, "-m", "acddist", "simulate", "ticks", "--days", "2000", "--workers", "1"],
        cwd=tmp_path,
        stderr=subprocess.PIPE,
        text=True,
        start_new_session=True,
        preexec_fn=lambda: signal.signal(signal.SIGINT, signal.SIG_DFL),
    ) as driver:
        assert "tasks done" in driver.stderr.readline()
        children = psutil.Process(driver.pid).children(recursive=True)
        getattr(os, send)(driver.pid, number)
        said = driver.stderr.read()  # it ends only when every process has let go of the pipe
    assert driver.returncode == 128 + number
    assert [line for line in said.splitlines() if "ompiling" not in line] == [
        f"Stopped by {cause}."
    ]
    assert children and all(map(has_ended, children))


def has_ended(process):
    try:
        process.wait(1)
    except psutil.TimeoutExpired:
        return process.status() == psutil.STATUS_ZOMBIE
    return True
