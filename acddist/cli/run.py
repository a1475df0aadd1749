"""`acddist run`."""

import logging
from typing import TYPE_CHECKING, Annotated

import typer

from acddist.cli.report import report_path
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
from acddist.errors import WorkError

if TYPE_CHECKING:
    from acddist.results.reader import ResultsReader

log = logging.getLogger(__name__)
_MOST_FAILURES_LISTED = 10


def run(
    store: Annotated[
        str, typer.Argument(metavar="STORE", help="A store made by ingest or simulate.")
    ],
    out: Annotated[
        str, typer.Option(metavar="DIR", help="A new folder, or earlier results to update.")
    ],
    config: Annotated[
        str | None, typer.Option(metavar="FILE", help="A study in TOML, instead of the default.")
    ] = None,
    preset: Annotated[
        str | None,
        typer.Option(metavar="paper", help="Follow Yan (2021), except where --config differs."),
    ] = None,
    symbols: Annotated[
        str | None, typer.Option(metavar="A,B", help="Only these symbols.  [default: all]")
    ] = None,
    start: Annotated[str | None, typer.Option(metavar="YYYY-MM-DD", help="First day.")] = None,
    end: Annotated[
        str | None, typer.Option(metavar="YYYY-MM-DD", help="Last day, included.")
    ] = None,
    no_report: Annotated[
        bool, typer.Option("--no-report", help="Leave out the HTML report; see `acddist report`.")
    ] = False,
    workers: Workers = None,
    cluster: ClusterFile = None,
    scheduler: Scheduler = None,
    tls_ca_file: TlsCaFile = None,
    tls_cert: TlsCert = None,
    tls_key: TlsKey = None,
) -> None:
    """Run a study on a store, and write its tables and report.

    It prints the main tables. If it stops, give the same command again: it resumes.

    \b
    Example:
      acddist run ticks --out results
      acddist run ticks --out spy --symbols SPY --end 2014-06-30
      acddist run ticks --out results --config study.toml
    """
    preload(cluster, scheduler, "acddist.pipeline.stages.table")
    from acddist import api
    from acddist.pipeline import run as pipeline
    from acddist.study import Study

    study = Study(preset=preset) if config is None else Study.from_toml(config, preset=preset)
    chosen = None if symbols is None else split_symbols(symbols)
    pipeline.check(store, out, study, symbols=chosen, start=start, end=end)
    tls = (tls_ca_file, tls_cert, tls_key)
    with connect(workers, cluster, scheduler, tls) as (client, progress):
        results = api.run(
            store,
            out,
            study,
            symbols=chosen,
            start=start,
            end=end,
            client=client,
            progress=progress,
            report=not no_report,
        )
    finish(results, out, report=not no_report)


def finish(results: "ResultsReader", out: str, *, report: bool = True) -> None:
    """Print the tables, then raise WorkError if some of the work failed."""
    from acddist.files import redacted
    from acddist.report.text import render

    out = redacted(out)
    print(render(results, out))
    if report:
        print(f"Report: {report_path(out)}")
    for failure in results.failures[:_MOST_FAILURES_LISTED]:
        log.warning("%s", failure)
    if results.failures:
        raise WorkError(
            f"{len(results.failures):,} part(s) of the study failed; {out} has the rest."
        )
