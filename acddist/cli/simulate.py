"""`acddist simulate`."""

from typing import Annotated

import typer

from acddist.cli.shared import ClusterOptions, option, split_symbols


def simulate(
    store: Annotated[
        str, typer.Argument(metavar="STORE", help="A new folder, or a store of simulated trades.")
    ],
    symbols: Annotated[str, option("A,B", "Names to simulate.")] = "SIM",
    days: Annotated[int, option("N", "NYSE sessions from 2014-01-02.")] = 5,
    ticks_per_day: Annotated[int, option("N", "Mean trades in a full session.")] = 314_000,
    seed: Annotated[int, option("N", "The same seed, the same trades.")] = 0,
    *,
    cluster: ClusterOptions,
) -> None:
    """Fill a store with simulated trades of known dynamics.

    By default they resemble SPY in 2014. A symbol that was simulated before is replaced; a store
    with real trades is refused.

    \b
    Example:
      acddist simulate ticks --symbols AAA,BBB --days 20 --ticks-per-day 50000
    """
    cluster.preload("acddist.pipeline.simulate")
    from acddist.pipeline.simulate import plan

    simulation = plan(
        store, symbols=split_symbols(symbols), days=days, ticks_per_day=ticks_per_day, seed=seed
    )
    with cluster.connect() as (client, progress):
        report = simulation.write(client=client, progress=progress)
    print(report)
