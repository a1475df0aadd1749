"""A local cluster admits its owner alone, and ends quietly."""

import json
import subprocess
import sys
import tempfile
from contextlib import contextmanager
from pathlib import Path

import psutil
import pytest
from distributed import Client, Security

from tests import privacy

# In a process of its own, so that every socket found is the cluster's.
PROGRAM = """
import asyncio, json, sys, threading
from acddist.cli.shared import ClusterOptions
from acddist.engine.connect import open_engine
from acddist.engine.processes import own_process

def show(client):
    paths = [sys.path, *client.run(lambda: sys.path).values()]
    keys = [client.security.tls_client_key, client.security.tls_client_cert]
    print(json.dumps([client.scheduler.address, keys, sum(paths, [])]), flush=True)
    sys.stdin.read()
    assert client.submit(abs, -1).result() == 1

def end_during_a_heartbeat(client):
    waiting = threading.Semaphore(0)
    async def answer_late(**message):
        waiting.release()
        await asyncio.Event().wait()
    client.cluster.scheduler.handlers["heartbeat_worker"] = answer_late
    for _ in client.nthreads():
        waiting.acquire()

if __name__ == "__main__":
    work, before = globals()[sys.argv[2]], list(sys.path)
    if sys.argv[1] == "library":
        with open_engine(workers=2) as engine:
            work(engine.client)
    else:
        with own_process():
            ClusterOptions().preload()
            with ClusterOptions(workers=2).connect() as (client, _):
                work(client)
    assert sys.path == before  # anyone could make a removed folder again
"""


@pytest.fixture
def command(tmp_path):
    (tmp_path / "program.py").write_text(PROGRAM)
    return [sys.executable, tmp_path / "program.py"]


@pytest.fixture
def shared_tmp(monkeypatch):
    with tempfile.TemporaryDirectory() as folder:  # pytest's are too long for a socket's name
        Path(folder).chmod(0o1777)
        monkeypatch.setenv("TMPDIR", folder)
        yield Path(folder)


@contextmanager
def running(command, shared_tmp):
    """Yield a cluster's address, keys and processes. It must go on working, and leave no file."""
    pipes = dict.fromkeys(("stdin", "stdout", "stderr"), subprocess.PIPE)
    with subprocess.Popen([*command, "show"], text=True, umask=0, **pipes) as driver:
        scheduler, keys, import_paths = json.loads(driver.stdout.readline())
        family = [psutil.Process(driver.pid), *psutil.Process(driver.pid).children(recursive=True)]
        imported_from = [path for path in import_paths if shared_tmp in Path(path).parents]
        assert imported_from
        for path in (*imported_from, *privacy.socket_files(family)):
            assert privacy.is_private(path, below=shared_tmp), path
        yield scheduler, keys, family
        said = driver.communicate()[1]
    assert driver.returncode == 0, said
    assert not [*shared_tmp.rglob("acddist-*"), *shared_tmp.rglob("dask-*")]


@pytest.mark.parametrize(("caller", "sockets"), [("library", 2), ("command", 6)])
def test_a_cluster_has_no_port_but_sockets_in_a_private_folder(
    command, shared_tmp, monkeypatch, caller, sockets
):
    monkeypatch.setenv("DASK_TEMPORARY_DIRECTORY", str(shared_tmp / "é:%41"))
    with running([*command, caller], shared_tmp) as (_, _, family):
        assert not privacy.listening(family)
        assert len(privacy.socket_files(family)) == sockets  # a command's template has one too


@pytest.mark.slow
@pytest.mark.parametrize(("caller", "servers"), [("library", 2), ("command", 5)])
def test_where_no_socket_fits_every_port_asks_for_the_key(
    command, tmp_path, shared_tmp, monkeypatch, caller, servers
):
    monkeypatch.setenv("DASK_TEMPORARY_DIRECTORY", str(shared_tmp / ("long" * 30)))
    other = Security.temporary()
    other_keys = privacy.key_file(tmp_path / "other.pem", other)
    with running([*command, caller], shared_tmp) as (scheduler, (key, certificate), family):
        addresses = privacy.listening(family)
        for address in addresses:
            privacy.assert_refuses_strangers(address, other_keys)
        assert [host for host, _ in addresses] == servers * ["127.0.0.1"]
        (tmp_path / "own.pem").write_text(key + certificate)
        assert all(privacy.answer(each, tls=True, keys=tmp_path / "own.pem") for each in addresses)
        with pytest.raises(OSError):
            Client(scheduler, security=other, timeout=1, set_as_default=False)
        shown = [str((process.cmdline(), process.environ())) for process in family]
        shown += [str(path.read_bytes()) for path in shared_tmp.rglob("*") if path.is_file()]
        assert not any(key.splitlines()[1] in text for text in shown)


@pytest.mark.slow
@pytest.mark.parametrize("caller", ["library", "command"])
def test_a_cluster_that_ends_during_a_heartbeat_says_nothing(command, caller):
    done = subprocess.run([*command, caller, "end_during_a_heartbeat"], capture_output=True)
    assert (done.returncode, done.stderr.decode()) == (0, "")
