"""`acddist run`, `report` and `demo`: the commands that write a results folder."""

import logging
from typing import TYPE_CHECKING, Annotated

import typer

from acddist.cli.shared import ClusterOptions, option, split_symbols
from acddist.errors import InputError, WorkError

if TYPE_CHECKING:
    from acddist.results.reader import ResultsReader

log = logging.getLogger(__name__)
_MOST_FAILURES_LISTED = 10
_TICKS_PER_DAY = {"SIM-BUSY": 314_000, "SIM-MID": 25_000, "SIM-THIN": 800}
_DAYS = 5


def run(
    store: Annotated[
        str, typer.Argument(metavar="STORE", help="A store made by ingest or simulate.")
    ],
    out: Annotated[str, option("DIR", "A new folder, or earlier results to update.")],
    config: Annotated[
        str | None, option("FILE", "A study in TOML, instead of the default.")
    ] = None,
    preset: Annotated[
        str | None, option("paper", "Follow Yan (2021), except where --config differs.")
    ] = None,
    symbols: Annotated[str | None, option("A,B", "Only these symbols.  [default: all]")] = None,
    start: Annotated[str | None, option("YYYY-MM-DD", "First day.")] = None,
    end: Annotated[str | None, option("YYYY-MM-DD", "Last day, included.")] = None,
    no_report: Annotated[
        bool, typer.Option("--no-report", help="Leave out the HTML report; see `acddist report`.")
    ] = False,
    *,
    cluster: ClusterOptions,
) -> None:
    """Run a study on a store, and write its tables and report.

    It prints the main tables. If it stops, give the same command again: it resumes.

    \b
    Example:
      acddist run ticks --out results
      acddist run ticks --out spy --symbols SPY --end 2014-06-30
      acddist run ticks --out results --config study.toml
    """
    cluster.preload("acddist.pipeline.stages.work")
    from acddist import api
    from acddist.pipeline import run as pipeline
    from acddist.study import Study

    study = Study(preset=preset) if config is None else Study.from_toml(config, preset=preset)
    chosen = None if symbols is None else split_symbols(symbols)
    pipeline.check(store, out, study, symbols=chosen, start=start, end=end)
    with cluster.connect() as (client, progress):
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
    _finish(results, out, report=not no_report)


def _finish(results: "ResultsReader", out: str, *, report: bool = True) -> None:
    """Print the tables, then raise WorkError if some of the work failed."""
    from acddist.files import redacted
    from acddist.report.text import render

    out = redacted(out)
    print(render(results, out))
    if report:
        print(f"Report: {_report_path(out)}")
    for failure in results.failures[:_MOST_FAILURES_LISTED]:
        log.warning("%s", failure)
    if results.failures:
        raise WorkError(
            f"{len(results.failures):,} part(s) of the study failed; {out} has the rest."
        )


def report(
    folder: Annotated[str, typer.Argument(metavar="DIR", help="The results of a run.")],
    *,
    cluster: ClusterOptions,
) -> None:
    """Write the HTML report of a run again, and print its path.

    It replaces DIR/report, and needs neither the store nor a network.

    \b
    Example:
      acddist report results
    """
    cluster.preload("acddist.report.site")
    from acddist.api import open_results
    from acddist.files import redacted

    results = open_results(folder)
    with cluster.connect() as (client, progress):
        results.write_report(client=client, progress=progress)
    print(_report_path(redacted(folder)))


def _report_path(folder: str) -> str:
    return f"{folder.rstrip('/')}/report/index.html"


def demo(
    out: Annotated[
        str, option("DIR", "A new folder, or that of an earlier demo.")
    ] = "acddist-demo",
    *,
    cluster: ClusterOptions,
) -> None:
    """Try acddist on simulated trades.

    It simulates three symbols, runs the default study on them and writes its report. DIR becomes
    a results folder, with the store in DIR/ticks.

    \b
    Example:
      acddist demo --out acddist-demo
    """
    cluster.preload("acddist.pipeline.simulate", "acddist.pipeline.stages.work")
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
    with cluster.connect() as (client, progress):
        with writer.claim(url):
            simulated = simulation.write(client=client, progress=progress)
        results = run(store, out, symbols=symbols, client=client, progress=progress)
    print(simulated, end="\n\n")
    _finish(results, out)
