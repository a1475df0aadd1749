"""A real one-node SLURM on loopback, run from a scratch folder."""

import getpass
import os
import shutil
import socket
import subprocess
import tempfile
import time
from contextlib import ExitStack, contextmanager
from pathlib import Path

PROGRAMS = {
    name: shutil.which(name, path=f"{os.environ['PATH']}{os.pathsep}/usr/sbin")
    for name in ("munged", "slurmctld", "slurmd", "sbatch")
}
CONFIGURATION = """\
ClusterName=test
SlurmctldHost={host}(127.0.0.1)
SlurmctldPort={ports[0]}
SlurmdPort={ports[1]}
SlurmUser={user}
SlurmdUser={user}
CommunicationParameters=NoCtldInAddrAny,NoInAddrAny
AuthType=auth/munge
AuthInfo=socket={folder}/munge.socket
StateSaveLocation={folder}/state
SlurmdSpoolDir={folder}/spool
SlurmctldPidFile={folder}/slurmctld.pid
SlurmdPidFile={folder}/slurmd.pid
ProctrackType=proctrack/linuxproc
TaskPlugin=task/none
JobAcctGatherType=jobacct_gather/none
MpiDefault=none
MailProg=/bin/true
SelectType=select/cons_tres
SelectTypeParameters=CR_CPU
SchedulerParameters=batch_sched_delay=0,sched_interval=1
SlurmdParameters=config_overrides
ReturnToService=2
NodeName=node NodeHostname={host} NodeAddr=127.0.0.1 CPUs=16 RealMemory=64000
PartitionName=main Nodes=node Default=YES State=UP
PartitionName=closed Nodes=node State=DOWN
"""


def wait_until(condition, seconds=180):
    deadline = time.monotonic() + seconds
    while not (answer := condition()):
        assert time.monotonic() < deadline, "waited in vain"
        time.sleep(0.1)
    return answer


def ask(*command):
    return subprocess.run(command, capture_output=True, text=True, check=True).stdout.split()


def queued():
    return ask("squeue", "--noheader", "--all", "--format=%i")


def free_ports():
    with socket.socket() as first, socket.socket() as second:
        for each in (first, second):
            each.bind(("127.0.0.1", 0))
        return first.getsockname()[1], second.getsockname()[1]


@contextmanager
def daemon(folder, name, *arguments):
    with (folder / f"{name}.log").open("w") as log:
        process = subprocess.Popen([PROGRAMS[name], *arguments], stdout=log, stderr=log, cwd=folder)
    try:
        yield
    except AssertionError as error:
        error.add_note((folder / f"{name}.log").read_text()[-2000:])
        raise
    finally:
        process.terminate()
        process.wait()


@contextmanager
def running_slurm(monkeypatch):
    with ExitStack() as stack:
        # pytest's own folders are too long for a socket's name.
        folder = Path(stack.enter_context(tempfile.TemporaryDirectory(prefix="slurm-")))
        for name in ("state", "spool"):
            (folder / name).mkdir()
        (folder / "munge.key").touch(mode=0o600)
        (folder / "munge.key").write_bytes(os.urandom(128))
        host, user = socket.gethostname().partition(".")[0], getpass.getuser()
        text = CONFIGURATION.format(folder=folder, host=host, user=user, ports=free_ports())
        (folder / "slurm.conf").write_text(text)
        monkeypatch.setenv("SLURM_CONF", str(folder / "slurm.conf"))
        folder.chmod(0o755)  # munged insists that anyone may reach its socket
        paths = [f"--{kind}-file={folder}/munge.{kind}" for kind in ("key", "pid", "seed")]
        socket_file = folder / "munge.socket"
        stack.enter_context(daemon(folder, "munged", "-F", f"--socket={socket_file}", *paths))
        wait_until(socket_file.exists, 30)
        stack.enter_context(daemon(folder, "slurmctld", "-D"))
        stack.enter_context(daemon(folder, "slurmd", "-D", "-N", "node"))
        wait_until(lambda: ask("sinfo", "-h", "-p", "main", "-o", "%t") == ["idle"], 30)
        try:
            yield
        finally:
            ask("scancel", f"--user={user}")
            wait_until(lambda: not queued())
