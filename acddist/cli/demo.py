"""`acddist demo`."""

from typing import Annotated

import typer

from acddist.cli.run import finish
from acddist.cli.shared import (
    ClusterFile,
    Scheduler,
    TlsCaFile,
    TlsCert,
    TlsKey,
    Workers,
    connect,
    preload,
)
from acddist.errors import InputError

_TICKS_PER_DAY = {"SIM-BUSY": 314_000, "SIM-MID": 25_000, "SIM-THIN": 800}
_DAYS = 5


def demo(
    out: Annotated[
        str, typer.Option(metavar="DIR", help="A new folder, or that of an earlier demo.")
    ] = "acddist-demo",
    workers: Workers = None,
    cluster: ClusterFile = None,
    scheduler: Scheduler = None,
    tls_ca_file: TlsCaFile = None,
    tls_cert: TlsCert = None,
    tls_key: TlsKey = None,
) -> None:
    """Try acddist on simulated trades.

    It simulates three symbols, runs the default study on them and writes its report. DIR becomes
    a results folder, with the store in DIR/ticks.

    \b
    Example:
      acddist demo --out acddist-demo
    """
    preload(cluster, scheduler, "acddist.pipeline.simulate", "acddist.pipeline.stages.table")
    from acddist import files
    from acddist.api import run
    from acddist.pipeline.simulate import plan
    from acddist.results import writer
    from acddist.results.manifest import read_manifest

    url, store = files.absolute(out), f"{out.rstrip('/')}/ticks"
    symbols = sorted(_TICKS_PER_DAY)
    writer.check_destination(url)
    earlier = read_manifest(url)
    if earlier and earlier["complete"] and list(earlier["inputs"]["symbols"]) != symbols:
        raise InputError(
            f"{out} holds the results of a study, not a demo. Give --out a new folder."
        )
    simulation = plan(store, symbols=symbols, days=_DAYS, ticks_per_day=_TICKS_PER_DAY, seed=0)
    tls = (tls_ca_file, tls_cert, tls_key)
    with connect(workers, cluster, scheduler, tls) as (client, progress):
        with writer.claim(url):
            simulated = simulation.write(client=client, progress=progress)
        results = run(store, out, symbols=symbols, client=client, progress=progress)
    print(simulated, end="\n\n")
    finish(results, out)
