"""`acddist demo`."""

from typing import Annotated

import typer

from acddist.cli.run import finish
from acddist.cli.shared import Workers, cluster

_TICKS_PER_DAY = {"SIM-BUSY": 314_000, "SIM-MID": 25_000, "SIM-THIN": 800}
_DAYS = 10


def demo(
    out: Annotated[
        str, typer.Option(metavar="DIR", help="Where to put the store and the results.")
    ] = "acddist-demo",
    workers: Workers = None,
) -> None:
    """Simulate three symbols and run the default study on them.

    It needs no data. The trades go to DIR/ticks and the results to DIR/results.

    \b
    Example:
      acddist demo --out acddist-demo
    """
    from acddist.pipeline.run import run
    from acddist.pipeline.simulate import plan

    store, results_folder = f"{out.rstrip('/')}/ticks", f"{out.rstrip('/')}/results"
    simulation = plan(
        store, symbols=list(_TICKS_PER_DAY), days=_DAYS, ticks_per_day=_TICKS_PER_DAY, seed=0
    )
    with cluster(workers, None) as (client, progress):
        report = simulation.write(client=client, progress=progress)
        results = run(
            store, results_folder, symbols=list(_TICKS_PER_DAY), client=client, progress=progress
        )
    print(report, end="\n\n")
    finish(results, results_folder)
