"""How a command starts its local workers."""

import subprocess
import sys

import pytest

PROGRAM = """
import os, sys
from acddist.cli.shared import ClusterOptions
from acddist.engine.processes import own_process

def look():
    sched = sys.modules.get("sched")
    return hasattr(sched, "scheduler"), os.environ["MKL_NUM_THREADS"]

if __name__ == "__main__":
    with own_process():
        ClusterOptions().preload("sched")
        with ClusterOptions(workers=2).connect() as (client, _):
            print(*client.run(look).values())
"""


@pytest.mark.skipif(sys.platform != "linux", reason="only Linux has the template")
def test_workers_start_with_the_drivers_modules_and_the_users_settings(tmp_path, monkeypatch):
    monkeypatch.setenv("MKL_NUM_THREADS", "3")
    (tmp_path / "program.py").write_text(PROGRAM)
    (folder := tmp_path / "elsewhere").mkdir()
    (folder / "sched.py").write_text("")  # a namesake in the working folder
    command = [sys.executable, tmp_path / "program.py"]
    done = subprocess.run(command, cwd=folder, capture_output=True, text=True, check=True)
    assert (done.stdout, done.stderr) == ("(True, '3') (True, '3')\n", "")
