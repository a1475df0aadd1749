"""A line in a table of models, laws or families: a name's spelling, and where its code is."""

from pkgutil import resolve_name
from typing import Any, NamedTuple


class RegistryEntry(NamedTuple):
    """The code is imported when it is first used, so settings and reports need no numba."""

    label: str  # as a report spells it
    home: str  # "module:name"

    def load(self) -> Any:
        return resolve_name(self.home)
