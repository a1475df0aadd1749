"""Runs and results as users meet them: the pipeline's tables, with figures and a report."""

import logging
from collections.abc import Sequence
from functools import partial
from typing import TYPE_CHECKING, Any

from acddist import files
from acddist.progress import Progress
from acddist.report import export, images, site
from acddist.report.figures import FIGURES, draw
from acddist.report.omissions import omissions
from acddist.results import reader
from acddist.study import Study

if TYPE_CHECKING:
    from matplotlib.figure import Figure

    from acddist.pipeline.selection import Date
    from acddist.ticks.store.reader import StoreReader

log = logging.getLogger(__name__)


class Results(reader.ResultsReader):
    """The tables, figures and report of a finished run.

    Its arrays open with `xarray.open_zarr(results.arrays_url)`.
    """

    @property
    def figures(self) -> list[str]:
        """The names that `plot` takes, for the stages that this study ran."""
        return [name for name, plot in FIGURES.items() if plot.stage in self.stages]

    def plot(self, name: str, symbol: str | None = None, **choices: Any) -> "Figure":
        """Return a Matplotlib figure, which a notebook shows as the value of a cell."""
        figure = draw(self, name, symbol, **choices)
        # A notebook learns to show figures only when pyplot starts.
        vars(figure)["_repr_png_"] = partial(images.saved, figure)
        return figure

    @files.redacting_errors()
    def export(
        self, name: str, path: files.Location, symbol: str | None = None, **choices: Any
    ) -> str:
        """Write a table as .csv or .tex, or a figure as .pdf or .png, and return its location.

        `choices` are those of `plot` for a figure, and pick a table's rows by value: `T=13`.
        """
        return export.export(self, name, path, symbol, **choices)

    @files.redacting_errors()
    def write_report(self, *, client: Any = None, progress: Progress | None = None) -> str:
        """Write the HTML report and return its location. A Dask `client` shares the drawing."""
        if client is None:
            return site.write_report(self)
        from acddist.engine.connect import open_engine

        with open_engine(client, progress=progress) as engine:
            return site.write_report(self, map=partial(engine.map, "report"))


def open_results(out: files.Location) -> Results:
    """Open the folder that `run` wrote."""
    found = reader.open_results(out)
    return Results(found.url, found._manifest)


@files.redacting_errors()
def run(
    store: "StoreReader | files.Location",
    out: files.Location,
    study: Study | None = None,
    *,
    symbols: str | Sequence[str] | None = None,
    start: "Date" = None,
    end: "Date" = None,
    client: Any = None,
    workers: int | None = None,
    progress: Progress | None = None,
    report: bool = True,
) -> Results:
    """Run `study` (by default, the default one) on a tick store and write the results to `out`.

    `start` and `end` are both included. Work runs on the Dask `client`, or else on `workers`
    local threads. Days that cannot be read are left out and listed in `Results.failures`.
    Settings that drop a material share of the data are logged as warnings.
    Unless `report` is false, the results come with `out`/report/index.html.
    """
    # Imported here, so that opening results loads neither numba nor Dask.
    from acddist.engine.connect import open_engine
    from acddist.pipeline import run as pipeline

    chosen: dict[str, Any] = {"symbols": symbols, "start": start, "end": end}
    if client is None:
        pipeline.check(store, out, study, **chosen)  # before a cluster is started in vain
    with open_engine(client, workers, progress) as engine:
        pipeline.run(store, out, study, **chosen, client=engine.client, progress=progress)
        results = open_results(out)
        for omission in omissions(results):
            log.warning("%s", omission)
        if report:
            results.write_report(client=engine.client, progress=progress)
    return results
