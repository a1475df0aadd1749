"""What a worker's job and the driver's job run."""

from pathlib import Path

from dask.utils import parse_bytes

from acddist.engine.processes import KEEP_FREED_MEMORY
from acddist.engine.queue.cluster_file import ENVIRONMENT_VARIABLE, ClusterFile, seconds_in
from acddist.engine.queue.jobs import QueueJob, quote

CERTIFICATE, KEY = "certificate.pem", "key.pem"
# Arrow sizes its computing pool by OMP_NUM_THREADS; its reading threads mostly wait.
_THREAD_CAPS = (
    "export OMP_NUM_THREADS=1 OPENBLAS_NUM_THREADS=1 MKL_NUM_THREADS=1 NUMBA_NUM_THREADS=1 "
    "ARROW_IO_THREADS=2"
)
# Shares of the walltime. Workers retire between 80% and 90%, which leaves room for their start.
_LIFETIME, _STAGGER = 0.85, 0.05


def ended_mark(private: Path, name: str) -> Path:
    """The file that a worker's job leaves when it ends."""
    return private / f"{name}.ended"


def worker_job(settings: ClusterFile, name: str, scheduler: str, private: Path) -> QueueJob:
    """A job of single-threaded worker processes, whose keys are in the folder `private`."""
    asks = settings.workers
    walltime = seconds_in(asks.walltime)
    flags = {
        "--name": name,
        "--nworkers": asks.cores,
        "--nthreads": 1,
        "--memory-limit": parse_bytes(asks.memory) // asks.cores,
        "--lifetime": f"{_LIFETIME * walltime:.1f}s",
        "--lifetime-stagger": f"{_STAGGER * walltime:.1f}s",
        "--death-timeout": 120,
        "--worker-class": "acddist.engine.servers.PrivateWorker",
        "--protocol": "tls",
        "--tls-ca-file": private / CERTIFICATE,
        "--tls-cert": private / CERTIFICATE,
        "--tls-key": private / KEY,
        **({"--interface": asks.interface} if asks.interface else {}),
    }
    command = [
        quote(settings.python, "-m", "distributed.cli.dask_worker", scheduler, "--no-dashboard"),
        *(quote(*flag) for flag in flags.items()),
        '--local-directory "$acddist_scratch"',
    ]
    body = [
        f"mark_end() {{ true 2>/dev/null >{quote(ended_mark(private, name))}; }}",
        "trap mark_end EXIT",
        *_prologue(settings),
        # Workers import from their scratch folder, and Dask's usual one may be another user's.
        'acddist_scratch="${DASK_TEMPORARY_DIRECTORY:-${TMPDIR:-/tmp}}"',
        'mkdir -p "$acddist_scratch"',
        'acddist_scratch=$(mktemp -d "$acddist_scratch/acddist-XXXXXXXX") || exit 1',
        """trap 'mark_end; rm -rf "$acddist_scratch"' EXIT""",
        _THREAD_CAPS,
        quote("export", *(f"{name}={value}" for name, value in KEEP_FREED_MEMORY.items())),
        "export DASK_DISTRIBUTED__WORKER__PROFILE__ENABLED=False",
        # Tasks are sized to fit; a paused worker would only stall the run.
        "export DASK_DISTRIBUTED__WORKER__MEMORY__PAUSE=False",
        " \\\n    ".join(command),
    ]
    return QueueJob(settings, asks, name, body, private)


def driver_job(settings: ClusterFile, file: Path, arguments: list[str], log: Path) -> QueueJob:
    """A job that runs Python with `arguments`, and writes its output to `log`."""
    body = [
        f"exec >>{quote(log)} 2>&1",
        *_prologue(settings),
        f"export {ENVIRONMENT_VARIABLE}={quote(file)} PYTHONUNBUFFERED=1",
        f"exec {quote(settings.python, *arguments)}",
    ]
    return QueueJob(settings, settings.driver, log.stem, body, log.parent)


def _prologue(settings: ClusterFile) -> list[str]:
    return [f"cd {quote(Path.cwd())} || exit 1", *settings.setup]
