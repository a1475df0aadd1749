"""`acddist simulate`."""

from typing import Annotated

import typer

from acddist.cli.shared import (
    ClusterFile,
    Scheduler,
    TlsCaFile,
    TlsCert,
    TlsKey,
    Workers,
    connect,
    preload,
    split_symbols,
)


def simulate(
    store: Annotated[
        str, typer.Argument(metavar="STORE", help="A new folder, or a store of simulated trades.")
    ],
    symbols: Annotated[str, typer.Option(metavar="A,B", help="Names to simulate.")] = "SIM",
    days: Annotated[int, typer.Option(metavar="N", help="NYSE sessions from 2014-01-02.")] = 5,
    ticks_per_day: Annotated[
        int, typer.Option(metavar="N", help="Mean trades in a full session.")
    ] = 314_000,
    seed: Annotated[int, typer.Option(metavar="N", help="The same seed, the same trades.")] = 0,
    workers: Workers = None,
    cluster: ClusterFile = None,
    scheduler: Scheduler = None,
    tls_ca_file: TlsCaFile = None,
    tls_cert: TlsCert = None,
    tls_key: TlsKey = None,
) -> None:
    """Fill a store with simulated trades of known dynamics.

    By default they resemble SPY in 2014. A symbol that was simulated before is replaced; a store
    with real trades is refused.

    \b
    Example:
      acddist simulate ticks --symbols AAA,BBB --days 20 --ticks-per-day 50000
    """
    preload(cluster, scheduler, "acddist.pipeline.simulate")
    from acddist.pipeline.simulate import plan

    simulation = plan(
        store, symbols=split_symbols(symbols), days=days, ticks_per_day=ticks_per_day, seed=seed
    )
    tls = (tls_ca_file, tls_cert, tls_key)
    with connect(workers, cluster, scheduler, tls) as (client, progress):
        report = simulation.write(client=client, progress=progress)
    print(report)
