"""What an ingest did with each file."""

from collections import Counter
from collections.abc import Mapping
from dataclasses import dataclass, field

_MOST_FILES_LISTED = 20


@dataclass(frozen=True)
class FileReport:
    """One file's account: read = stored + not a trade + rejected."""

    path: str
    status: str  # added, replaced, repaired, unchanged or failed
    format: str | None = None
    read: int = 0
    stored: int = 0  # now in the store, by this ingest or, if unchanged, an earlier one
    not_trades: Mapping[str, int] = field(default_factory=dict)  # by reason
    rejected: Mapping[str, int] = field(default_factory=dict)  # by reason
    removed: int = 0  # rows of the earlier issue that it replaced
    error: str | None = None


@dataclass(frozen=True, repr=False)
class IngestReport:
    """The outcome of `ingest`. Print it for a summary."""

    store: str
    files: list[FileReport]

    @property
    def failed(self) -> list[FileReport]:
        return [file for file in self.files if file.status == "failed"]

    def __repr__(self) -> str:
        lines = []
        if len(self.files) <= _MOST_FILES_LISTED:
            lines = [f"{file.status:<9}  {file.path}{_detail(file)}" for file in self.files]
        statuses = Counter(file.status for file in self.files)
        counts = ", ".join(f"{count:,} {status}" for status, count in statuses.items())
        lines.append(f"Files: {counts}.")
        if new := [file for file in self.files if file.status not in ("unchanged", "failed")]:
            not_trades = sum((Counter(file.not_trades) for file in new), Counter[str]())
            rejected = sum((Counter(file.rejected) for file in new), Counter[str]())
            read, stored = sum(file.read for file in new), sum(file.stored for file in new)
            lines.append(f"Rows: {spell_account(read, stored, not_trades, rejected)}.")
        if removed := sum(file.removed for file in self.files):
            lines.append(f"Removed {removed:,} rows of earlier issues of these files.")
        return "\n".join([*lines, f"Store: {self.store}"])


def spell_account(
    read: int, stored: int, not_trades: Mapping[str, int], rejected: Mapping[str, int]
) -> str:
    parts = [f"{read:,} read = {stored:,} stored"]
    for name, reasons in (("not a trade", not_trades), ("rejected", rejected)):
        detail = ", ".join(f"{reason} {count:,}" for reason, count in sorted(reasons.items()))
        parts.append(f"{sum(reasons.values()):,} {name}" + (f" ({detail})" if detail else ""))
    return " + ".join(parts)


def _detail(file: FileReport) -> str:
    return "" if file.status == "failed" else f"  ({file.format}, {file.stored:,} trades)"
