"""Duration econometrics for years of trade ticks, on Dask and numba."""

from importlib import import_module
from typing import TYPE_CHECKING, Any

__version__ = "0.1.0"

if TYPE_CHECKING:
    from acddist.errors import InputError as InputError

# Imported on first use, so that `import acddist` loads neither numba nor Dask.
_HOMES = {
    "InputError": "acddist.errors",
    "Study": "acddist.study",
    "edf_test": "acddist.stats.edf",
    "fit_acd": "acddist.models.fit",
    "ingest": "acddist.pipeline.ingest",
    "open_results": "acddist.results.reader",
    "open_store": "acddist.ticks.store",
    "run": "acddist.pipeline.run",
    "simulate": "acddist.pipeline.simulate",
}
__all__ = list(_HOMES)


def __getattr__(name: str) -> Any:
    if name not in _HOMES:
        raise AttributeError(f"module 'acddist' has no attribute {name!r}")
    return getattr(import_module(_HOMES[name]), name)


def __dir__() -> list[str]:
    return [*_HOMES, "__version__"]
