"""Opens a results folder."""

from collections.abc import Mapping
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc
import pyarrow.parquet as pq

from acddist import files
from acddist.errors import InputError, check_choice
from acddist.results.manifest import read_manifest
from acddist.results.schema import ARRAYS, TABLES
from acddist.results.upgrade import upgrade_manifest, upgrade_table
from acddist.study import Study


class ResultsReader:
    """The tables and arrays of a finished run.

    Attributes
    ----------
    url, arrays_url : str
        The folder, and its arrays for `xarray.open_zarr`.
    tables, stages, symbols : list of str
        What the run made, ran (with the stages that others need) and covered.
    simulated : bool
        Whether any symbol's trades are simulated.
    failures : list of str
        Why each damaged day was left out.
    """

    def __init__(self, url: str, contents: Mapping[str, object]) -> None:
        manifest: dict[str, Any] = dict(contents)
        self.url = url
        self.arrays_url = f"{url}/arrays.zarr"
        self.tables: list[str] = manifest["tables"]
        self.stages: list[str] = manifest["stages"]
        self.symbols: list[str] = list(manifest["inputs"]["symbols"])
        self.simulated: bool = manifest["inputs"]["simulated"]
        self.failures: list[str] = manifest["failures"]
        self._manifest = manifest

    @cached_property
    def study(self) -> Study:
        """The study that was run, with every default filled in."""
        return Study(**self._manifest["study"])

    @files.redacting_errors()
    def table(self, name: str, symbol: str | None = None) -> pd.DataFrame:
        """Read a table, whole or for one symbol.

        Parameters
        ----------
        name : str
            One of `tables`.
        symbol : str, optional
            One of `symbols`.

        Returns
        -------
        pandas.DataFrame

        Examples
        --------
        >>> _ = acddist.simulate("ticks", symbols=["A"], days=1, ticks_per_day=500)
        >>> results = acddist.run("ticks", "out", acddist.Study(stages=["describe"]), report=False)
        >>> list(results.table("seasonal_curve"))
        ['symbol', 'period', 'offset', 'value']
        """
        if name in TABLES and TABLES[name].published and name not in self.tables:
            raise InputError(f"This study made no {name!r} table. It has {', '.join(self.tables)}.")
        check_choice("table", name, self.tables)
        if symbol is not None:
            check_choice("symbol", symbol, self.symbols)
        fs, path = files.resolve(f"{self.url}/tables/{name}.parquet")
        try:
            with fs.open(path, "rb") as source:
                rows = _read(pq.ParquetFile(source), symbol, self._manifest["run_id"])
        except (OSError, pa.ArrowInvalid) as error:
            raise InputError(f"Cannot read {path} ({error}). Run the study again.") from None
        if self._manifest["format_version"] == 1:
            rows = upgrade_table(name, rows, self.study)
        types = {pa.bool_(): pd.BooleanDtype()}
        return rows.to_pandas(date_as_object=False, types_mapper=types.get, use_threads=False)

    @files.redacting_errors()
    def array(self, name: str, symbol: str) -> tuple[np.ndarray, dict[str, np.ndarray]]:
        """Read one symbol's slice of an array.

        Parameters
        ----------
        name : str
            A variable of arrays.zarr.
        symbol : str
            One of `symbols`.

        Returns
        -------
        values : numpy.ndarray
            NaN where this symbol has no value, since all symbols share the coordinates.
        coordinates : dict of str to numpy.ndarray
            Those of its axes, in order.

        Examples
        --------
        >>> _ = acddist.simulate("ticks", symbols=["A"], days=1, ticks_per_day=500)
        >>> results = acddist.run("ticks", "out", acddist.Study(stages=["describe"]), report=False)
        >>> list(results.array("seasonal_curve", "A")[1])
        ['period', 'offset']
        """
        from acddist.results.arrays import read_slice  # Zarr is slow to import

        check_choice("array", name, ARRAYS)
        check_choice("symbol", symbol, self.symbols)
        if (read_manifest(self.url) or {}).get("run_id") != self._manifest["run_id"]:
            raise InputError("A later run replaced these results. Open them again.")
        return read_slice(self.arrays_url, name, symbol)

    def __repr__(self) -> str:
        where = files.redacted(self.url)
        return f"<Results of {len(self.symbols)} symbol(s) in {where}: {', '.join(self.tables)}>"


def _read(source: pq.ParquetFile, symbol: str | None, run_id: str) -> pa.Table:
    # A file that the user has rewritten carries no stamp; only another run's is refused.
    if (source.schema_arrow.metadata or {}).get(b"run_id", run_id.encode()) != run_id.encode():
        raise InputError("A later run replaced these results. Open them again.")
    if symbol is None:
        return source.read()
    ranges = (
        source.metadata.row_group(i).column(0).statistics for i in range(source.num_row_groups)
    )
    groups = [
        i for i, r in enumerate(ranges) if not (r and r.has_min_max) or r.min <= symbol <= r.max
    ]
    rows = source.read_row_groups(groups, use_threads=False)
    return rows.filter(pc.equal(rows["symbol"], symbol)) if len(rows) else rows


@files.redacting_errors()
def open_results(out: files.Location) -> ResultsReader:
    """Open the folder that `run` wrote."""
    url = files.absolute(out)
    manifest = read_manifest(url)
    if manifest is None:
        raise InputError(f"{out} is not a results folder. Make one with `acddist run STORE --out`.")
    if not manifest["complete"]:
        raise InputError(f"The run in {out} has not finished. Wait, or run it again to resume.")
    return ResultsReader(url, upgrade_manifest(manifest))
