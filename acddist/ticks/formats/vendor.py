"""What the vendors' formats share: finding columns, and reading names of files."""

import datetime as dt
import re
from collections.abc import Mapping

from acddist.ticks.reading.base import BadValueError, ReadOptions
from acddist.ticks.reading.dates import parse_date
from acddist.ticks.reading.head import FileHead

NEW_YORK = "America/New_York"


def has(sample: FileHead, *names: str) -> bool:
    return all(sample.find(name) is not None for name in names)


def find_roles(
    sample: FileHead, options: ReadOptions, names: Mapping[str, str], required: str = "time"
) -> dict[str, int]:
    """Find each role's column by the vendor's names for it, unless --column says otherwise."""
    roles = {role: sample.position(str(name)) for role, name in options.columns.items()}
    for role, spellings in names.items():
        if role not in roles and (found := sample.find(*spellings.split())) is not None:
            roles[role] = found
    for role in required.split():
        if role not in roles:
            raise sample.error(
                f"no column named {' or '.join(names[role].split())}. "
                "Export it too, or give --format generic."
            )
    return roles


def require_positions(sample: FileHead, options: ReadOptions, vendor: str, width: int) -> None:
    if options.columns:
        raise sample.error(f"{vendor}'s columns are fixed. Drop --column or give --format generic.")
    if sample.width < width:
        raise sample.error(
            f"{vendor} files have {width} columns or more, not {sample.width}. "
            "Read other files with --format generic and --column."
        )


def mostly(sample: FileHead, patterns: Mapping[int, str]) -> bool:
    """Whether most first rows fit, so that one bad row does not hide a format."""
    if sample.width <= max(patterns):
        return False
    rows = sample.rows[:20]
    fitting = sum(
        all(re.fullmatch(shape, row[at].strip(), re.IGNORECASE) for at, shape in patterns.items())
        for row in rows
    )
    return 2 * fitting >= len(rows)


def in_name(sample: FileHead, pattern: str) -> re.Match[str] | None:
    """Search the file's name, then that of the archive which holds it."""
    names = sample.source.name, sample.source.url.rsplit("/", 1)[-1]
    return next(filter(None, (re.search(pattern, name, re.IGNORECASE) for name in names)), None)


def symbol_from(named: re.Match[str] | None, sample: FileHead, options: ReadOptions) -> str:
    if named:
        return named["symbol"].upper()
    if options.symbol:
        return options.symbol
    raise sample.error("neither the name nor a column has the symbol. Give --symbol.")


def date_from(named: re.Match[str] | None, sample: FileHead, options: ReadOptions) -> dt.date:
    if named:
        try:
            return parse_date(named["date"].replace("_", "-"), "ymd")
        except BadValueError:
            raise sample.error(f"{named['date']} in the name is not a date.") from None
    if options.date:
        return options.date
    raise sample.error("neither the name nor a column has the date. Give --date.")


def decimal_mark(sample: FileHead, options: ReadOptions, *columns: int | None) -> str:
    """A comma, if some number has one that cannot part thousands."""
    if options.decimal:
        return options.decimal
    numbers = (text.strip() for at in columns if at is not None for text in sample.values(at))
    comma = r"(?!-?[1-9]\d{0,2},\d{3}$)-?\d*,\d+"
    return "," if any(re.fullmatch(comma, text) for text in numbers) else "."
