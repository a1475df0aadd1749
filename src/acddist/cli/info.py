"""The `info` command."""

import json
from typing import Annotated, Any

import typer

_HEADINGS = ("symbol", "first", "last", "days", "gaps", "ticks", "outside", "ties", "clock")
_MOST_SYMBOLS_NAMED = 8


def info(
    store: Annotated[str, typer.Argument(metavar="STORE", help="A folder or fsspec URL.")],
    as_json: Annotated[bool, typer.Option("--json", help="Print every detail as JSON.")] = False,
) -> None:
    """Show what a tick store holds.

    For each symbol: its days, the sessions between them with no data (gaps), the shares of ticks
    outside the session and tied with the one before, and the clock's resolution.

    \b
    Example:
      acddist info ticks
    """
    from acddist.ticks.coverage import describe_store
    from acddist.ticks.store import open_store

    facts = describe_store(open_store(store))
    print(json.dumps(facts, indent=2) if as_json else _summary(facts))
    symbols = facts["symbols"]
    if outside := [s for s, row in symbols.items() if 2 * row["outside_session"] > row["ticks"]]:
        typer.echo(
            f"Warning: most trades of {_some(outside)} fall outside the session. "
            "Check --tz and --calendar, and ingest the files again.",
            err=True,
        )


def _summary(facts: dict[str, Any]) -> str:
    from acddist.pipeline.ingest_report import spell_account

    symbols, sources = facts["symbols"], facts["sources"]
    rows = [_HEADINGS, *(_cells(symbol, row) for symbol, row in symbols.items())]
    widths = [max(map(len, column)) for column in zip(*rows, strict=True)]
    lines = [
        "  ".join([row[0].ljust(widths[0]), *map(str.rjust, row[1:], widths[1:])]) for row in rows
    ]
    lines.append("")
    for calendar in sorted({row["calendar"] for row in symbols.values()}):
        on_it = [symbol for symbol, row in symbols.items() if row["calendar"] == calendar]
        lines.append(f"Calendar {calendar}: {_some(on_it)}")
    if simulated := [symbol for symbol, row in symbols.items() if row["simulated"]]:
        lines.append(f"Simulated: {_some(simulated)}")
    if sources["files"]:
        account = (sources[key] for key in ("read", "stored", "not_trades", "rejected"))
        lines.append(f"Rows of {sources['files']:,} file(s): {spell_account(*account)}")
    megabytes = sum(row["bytes"] for row in symbols.values()) / 1e6
    lines.append(f"Size: {megabytes:,.1f} MB, format version {facts['format_version']}")
    return "\n".join(lines)


def _cells(symbol: str, row: dict[str, Any]) -> tuple[str, ...]:
    thousands, zeros = divmod(len(str(row["resolution_ns"])) - 1, 3)
    return (
        symbol,
        row["first"],
        row["last"],
        f"{row['days']:,}",
        f"{len(row['sessions_without_data']):,}",
        f"{row['ticks']:,}",
        f"{row['outside_session'] / row['ticks']:.1%}",
        f"{row['ties'] / row['ticks']:.1%}",
        f"{10**zeros} {('ns', 'us', 'ms', 's')[thousands]}",
    )


def _some(symbols: list[str]) -> str:
    more = len(symbols) - _MOST_SYMBOLS_NAMED
    return ", ".join(symbols[:_MOST_SYMBOLS_NAMED]) + (f" and {more:,} more" if more > 0 else "")
