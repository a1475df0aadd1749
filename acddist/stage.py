"""What a stage of a study declares, and the table of all stages.

Reading a study or results imports every declaration, so none may import numba, Dask or SciPy.
"""

from collections.abc import Callable, Collection, Mapping
from dataclasses import dataclass, field
from importlib import import_module
from typing import Any, Literal

import pyarrow as pa

from acddist.settings import Settings

_STAGES = "acddist.pipeline.stages"

# Each module has a `STAGE`, and comes after those that it needs.
STAGES = {
    "survey": f"{_STAGES}.survey",
    "outliers": f"{_STAGES}.outliers",
    "quotes": f"{_STAGES}.quotes",
    "describe": f"{_STAGES}.describe",
    "distributions": f"{_STAGES}.distributions",
    "within_day": f"{_STAGES}.within_day",
    "acd": f"{_STAGES}.acd",
    "diagnostics": f"{_STAGES}.diagnostics",
    "tick_models": f"{_STAGES}.tick_models",
    "forecast": f"{_STAGES}.forecast",
    "volatility": f"{_STAGES}.volatility",
    "acd_series": f"{_STAGES}.acd_series",
}

# It decides how a long series is cut, and so the order in which its sums are taken.
TASK_SIZE = "execution.max_task_durations"

MODEL_COLUMNS = "model:text p:int q:int dist:text model_id:text"
ESTIMATE_COLUMNS = "param:text estimate se se_robust"
CLASS_COLUMNS = "length_class:text lower upper"  # (lower, upper], in seconds
EDF_STATISTICS = "D V W2 U2 A2 p_D p_V p_W2 p_U2 p_A2"
EDF_COLUMNS = (
    f"status:text n:int shape scale loglik {EDF_STATISTICS} passed:bool tied_share "
    "too_many_ties:bool"
)
_TYPES = {"": "float64", "int": "int64", "text": "string", "date": "date32", "bool": "bool"}


@dataclass(frozen=True)
class Table:
    """`columns` reads like "date:date status:text n:int mean passed:bool": a bare name is real."""

    meaning: str
    columns: str  # after `symbol`, which every table starts with
    published: bool = True  # False for those that only feed arrays

    @property
    def schema(self) -> pa.Schema:
        columns = (column.partition(":") for column in f"symbol:text {self.columns}".split())
        return pa.schema([(name, _TYPES[kind]) for name, _, kind in columns])


@dataclass(frozen=True)
class Label:
    """A text coordinate over several dimensions. Where it is not unique, the array is NaN."""

    column: str
    table: str  # that lists every label, also those which have no value
    dims: tuple[str, ...]  # named as their columns


@dataclass(frozen=True)
class Array:
    """One column of a table, spread over `symbol` and other columns as dimensions."""

    meaning: str
    table: str
    column: str
    dims: str  # such as "date tick_lag=lag"; arrays that share a name share its coordinates
    where: dict[str, str] = field(default_factory=dict)
    label: Label | None = None

    @property
    def axes(self) -> dict[str, str]:
        """The column of each dimension."""
        return {dim.split("=")[0]: dim.split("=")[-1] for dim in self.dims.split()}


@dataclass(frozen=True, kw_only=True)
class Stage:
    """`module` has `run(context)`, which returns one symbol's tables by name. It may also have:

    - `amend_tables(tables, symbol_run)`, to change the saved tables in place as they are published;
    - `stream_series(symbol, tables, symbols)`, to pass its spills to arrays.zarr on every run.
    """

    version: int  # raise it whenever the output changes, or saved work goes stale
    module: str
    # A study may name it, unless it runs "always" or where a function of the study says so.
    runs: Literal["by_default", "on_request", "always"] | Callable[[Any], bool] = "on_request"
    needs: tuple[str, ...] = ("survey",)
    settings: Mapping[str, Settings] = field(default_factory=dict)  # its sections, by name
    reads: tuple[str, ...] = ()  # other parts of a study, besides `trades` and `events`
    paper: Mapping[str, Any] = field(default_factory=dict)  # the preset's keys in its sections
    columns: tuple[str, ...] = ()  # the optional ones of the store that it reads
    tables: Mapping[str, Table] = field(default_factory=dict)
    arrays: Mapping[str, Array] = field(default_factory=dict)


def declared() -> dict[str, Stage]:
    return {name: import_module(module).STAGE for name, module in STAGES.items()}


def with_needs(names: Collection[str]) -> dict[str, Stage]:
    """These stages and all that they build on, in the table's order."""
    stages, wanted = declared(), set(names)
    for name in reversed(stages):
        if name in wanted:
            wanted.update(stages[name].needs)
    return {name: stage for name, stage in stages.items() if name in wanted}


def versions_behind(name: str) -> dict[str, int]:
    return {name: stage.version for name, stage in with_needs([name]).items()}


def prefixed(prefix: str, columns: str) -> str:
    return " ".join(f"{prefix}_{column}" for column in columns.split())
