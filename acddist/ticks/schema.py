"""The columns of a stored tick, and the meaning of its flags."""

import enum
from collections.abc import Collection, Sequence

import pyarrow as pa

from acddist.errors import InputError, check_choice

# Every partition has every column, so outside readers see one schema. A column that the source
# lacks is null; `flags` is then 0.
TICK_SCHEMA = pa.schema(
    [
        pa.field("time", pa.timestamp("ns", "UTC"), nullable=False),
        pa.field("price", pa.float64()),
        pa.field("size", pa.float64()),
        pa.field("venue", pa.string()),
        pa.field("flags", pa.int32(), nullable=False),
    ]
)


def choose_columns(columns: str | Sequence[str] | None, implied: Collection[str] = ()) -> list[str]:
    """Check a user's choice of columns; None is all. The `implied` ones are left out."""
    names = [columns] if isinstance(columns, str) else columns
    if names is None:
        return list(TICK_SCHEMA.names)
    if len(names) == 0:
        raise InputError("The list of columns is empty. Name some, or leave it out to use all.")
    for name in names:
        check_choice("column", name, [*implied, *TICK_SCHEMA.names])
    return [name for name in dict.fromkeys(names) if name not in implied]


class Flag(enum.IntFlag):
    """Vendors' sale conditions and corrections, normalised. The bits are part of the format."""

    CANCELLED = 1 << 0  # cancelled or erroneous, or the record that says so
    SUMMARY = 1 << 1  # repeats another print: official open or close, corrected close
    LATE = 1 << 2  # reported late or out of sequence
    SPECIAL_PRICE = 1 << 3  # average, derived or earlier price; cash, next-day or seller's terms
    SUSPICIOUS = 1 << 4  # the vendor advises leaving it out
    EXTENDED_HOURS = 1 << 5
    AUCTION = 1 << 6
    SWEEP = 1 << 7
    ODD_LOT = 1 << 8
    CORRECTED = 1 << 9  # stands, with corrected data
    HIDDEN = 1 << 10  # executed against a hidden order
    BUYER_INITIATED = 1 << 11
    SELLER_INITIATED = 1 << 12


# What `conditions = "regular"` leaves out, besides prices of zero or less.
IRREGULAR = Flag.CANCELLED | Flag.SUMMARY | Flag.LATE | Flag.SPECIAL_PRICE | Flag.SUSPICIOUS
