"""Durations over the trading day."""

from collections.abc import Iterator

from acddist.report import numbers
from acddist.report.blocks import Block, Picture, Section, SymbolResults


def _blocks(view: SymbolResults) -> Iterator[Block]:
    yield Picture("minute_profile")
    yield Picture("minute_correlogram")
    yield Picture("seasonality")


def _findings(view: SymbolResults) -> Iterator[str]:
    nodes = view.table("seasonality")
    if len(nodes) < 2 or view.results.study.seasonality.by:
        return
    opens_at = view.table("days")["opens_at"].mode()[0]

    def node(index: int) -> str:
        minutes = int(opens_at + nodes["offset"][index]) // 60
        mean = numbers.real(nodes["mean"][index], 3)
        return f"{mean} s around {minutes // 60 % 24:02}:{minutes % 60:02}"

    longest = view.results.study.seasonality.max_duration
    cap = f" of at most {longest:g} s" if longest else ""
    yield (
        f"Over the day, the mean positive duration{cap} "
        f"runs from {node(nodes['mean'].idxmin())} to {node(nodes['mean'].idxmax())}."
    )


SECTION = Section("Time of day", None, _blocks, _findings)
