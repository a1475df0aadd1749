"""`acddist report`."""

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
)


def report(
    folder: Annotated[str, typer.Argument(metavar="DIR", help="The results of a run.")],
    workers: Workers = None,
    cluster: ClusterFile = None,
    scheduler: Scheduler = None,
    tls_ca_file: TlsCaFile = None,
    tls_cert: TlsCert = None,
    tls_key: TlsKey = None,
) -> None:
    """Write the HTML report of a run again, and print its path.

    It replaces DIR/report, and needs neither the store nor a network.

    \b
    Example:
      acddist report results
    """
    preload(cluster, scheduler, "acddist.report.site")
    from acddist.api import open_results
    from acddist.files import redacted

    results = open_results(folder)
    tls = (tls_ca_file, tls_cert, tls_key)
    with connect(workers, cluster, scheduler, tls) as (client, progress):
        results.write_report(client=client, progress=progress)
    print(report_path(redacted(folder)))


def report_path(folder: str) -> str:
    return f"{folder.rstrip('/')}/report/index.html"
